"""`uqrs.detector` as users call it, on CPython and on MicroPython."""

import subprocess
import sys
import textwrap
from array import array

import pytest

import uqrs
from microqrs.device import builds
from support.signals import ecg_counts, reference_peaks
from support.unix_port import run_micropython
from uqrs.detectors import DEFAULT


def run_cpython(script, root=None):
    prelude = f"import sys; sys.path.insert(0, {str(root)!r})\n" if root else ""
    return subprocess.check_output([sys.executable, "-c", prelude + script], text=True)


def run_plain_form(script):
    root = builds.build(builds.PLAIN)
    return run_micropython(f"sys.path.insert(0, {str(root)!r})\n" + script)


runtimes = pytest.mark.parametrize("run", [run_cpython, run_micropython, run_plain_form])

MISTAKES = {
    'uqrs.detector("boxx", fs=250)': "unknown detector 'boxx'; choose from fusion, box, polygon",
    "uqrs.detector(fs=50)": "whole rates of 200 to 360 Hz, not 50",
    "uqrs.detector(fs=250.5)": "not 250.5",
    'uqrs.detector("mobd", fs=400)': "200 to 360 or 500 Hz",
    "uqrs.detector(fs=250, counts_per_mv=0)": "counts_per_mv must be 4 to 32767",
    'uqrs.detector("box", fs=250, bitz=6)': "box has no parameter 'bitz'; it has bits",
    'uqrs.detector("box", fs=250, bits=99)': "bits must be a whole number from",
    "uqrs.detector(fs=250).push(32768)": "signed 16-bit",
    "uqrs.detector(fs=250).push(-32769)": "signed 16-bit",
    'uqrs.detector(fs=250).feed(array("h", ECG), array("i", [0]))': "peaks has room for",
    "d = uqrs.detector(fs=250); [d.push(x) for x in ECG[:PENDING]]; d.flush([])": "room for",
}
PRELUDE = f"import uqrs\nfrom array import array\nECG = {ecg_counts(250, 8).tolist()}\n"
PRELUDE += f"PENDING = {reference_peaks(DEFAULT, ecg_counts(250, 8), 250)[4] + 20}\n"


@runtimes
def test_push_and_feed_find_the_beats_with_the_default_detector(run):
    script = """
        pushed, fed = uqrs.detector(fs=250), uqrs.detector(fs=250.0, counts_per_mv=200.0)
        ages = [pushed.push(sample) for sample in ECG]
        peaks = array("i", [0] * 20)
        assert fed.feed(array("h"), peaks) == 0
        found = list(peaks[: fed.feed(array("h", ECG), peaks)])
        assert found == [index - age for index, age in enumerate(ages) if age >= 0]
        print(found + [len(ECG) + peak for peak in peaks[: fed.flush(peaks)]])
    """
    expected = reference_peaks(DEFAULT, ecg_counts(250, 8), 250)
    assert run(PRELUDE + textwrap.dedent(script)).strip() == str(expected)
    assert len(expected) >= 7


@runtimes
def test_a_mistake_is_named(run):
    script = "".join(f"try: {call}\nexcept ValueError as e: print(e)\n" for call in MISTAKES)
    for line, wanted in zip(run(PRELUDE + script).splitlines(), MISTAKES.values(), strict=True):
        assert wanted in line


@pytest.mark.parametrize("typecode", "if")
def test_viper_refuses_an_array_that_it_would_misread(typecode):
    call = f'uqrs.detector(fs=250).feed(array("{typecode}", ECG), array("i", [0] * 20))'
    script = f"try: {call}\nexcept ValueError as e: print(e)"
    assert 'samples must be an array("h")' in run_micropython(PRELUDE + script)


def test_numpy_samples_work_or_are_told_how():
    counts, peaks = ecg_counts(250, 8), array("i", [0] * 20)
    pushed, fed = uqrs.detector(fs=250), uqrs.detector(fs=250)
    with pytest.raises(ValueError, match="memoryview"):
        fed.feed(counts, peaks)
    with pytest.raises(TypeError, match="'float' object cannot be interpreted as an integer"):
        pushed.push(0.5)
    found = [index - age for index, each in enumerate(counts) if (age := pushed.push(each)) >= 0]
    assert found == peaks[: fed.feed(memoryview(counts), peaks)].tolist() != []


@pytest.mark.parametrize(
    ("run", "emitter"),
    [(run_cpython, "bytecode"), (run_micropython, "viper"), (run_plain_form, "bytecode")],
)
def test_the_emitter_is_found_out_not_assumed(run, emitter):
    assert run("import uqrs.viper; print(uqrs.viper.emitter())").strip() == emitter
