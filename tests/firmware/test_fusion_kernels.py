"""What `fusion` needs beyond the tests of every detector: its assembly, and its shared slots."""

import ast
from array import array
from collections import defaultdict

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import uqrs
from microqrs.reference.detectors import create
from support.kernels import SOURCE, range_checked
from support.machine_code import Cpu
from support.signals import ecg_counts, stress_counts
from uqrs.detectors.fusion import front, network, shape

FOLDER = SOURCE / "detectors" / "fusion"


def constants(path):
    values = {"const": int}
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const("):
            values[node.targets[0].id] = eval(ast.unparse(node.value), dict(values))
    del values["const"]
    return values


FRONT = constants(FOLDER / "front.py")
NETWORK = constants(FOLDER / "network.py")


def troubled_counts(rate_hz):
    """Beats under noise that calls for reviews, with pacemaker spikes and clipped hum."""
    random = np.random.default_rng(rate_hz)
    signal = ecg_counts(rate_hz, 50).astype(float)
    rumble = gaussian_filter1d(random.standard_normal(len(signal)), 0.012 * rate_hz)
    clock_s = np.arange(len(signal)) / rate_hz
    signal += np.interp(clock_s, [8, 20, 42, 43], [0, 160, 160, 0]) * rumble / rumble.std()
    for at in random.integers(len(signal), size=60):
        signal[at : at + random.integers(1, 4)] += random.integers(-1500, 1500)
    signal[-3 * rate_hz :] = (900 * np.sin(2 * np.pi * 49.8 * clock_s[: 3 * rate_hz])).clip(
        -99, 600
    )
    return signal.astype(np.int16)


@pytest.fixture(scope="module")
def assembly():
    cpu = Cpu("armv6m")
    return {name: f for path in FOLDER.glob("*_thumb.py") for name, f in cpu.load(path).items()}


def test_a_name_means_the_same_in_every_file():
    values = defaultdict(set)
    for path in set(FOLDER.glob("*.py")) - set(FOLDER.glob("*_thumb.py")):
        for name, value in constants(path).items():
            values[name].add(value)
    assert len(values) > 100
    assert {name: found for name, found in values.items() if len(found) > 1} == {}


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_equals_the_reference_in_every_field_where_beats_are_in_doubt(rate_hz):
    counts = troubled_counts(rate_hz)
    found = []
    with range_checked():
        detector = uqrs.detector("fusion", fs=rate_hz)
        for index, sample in enumerate(counts.tolist()):
            if (age := detector.push(sample)) >= 0:
                found.append((index - age, index, *detector.state[1:3]))
    assert found == create("fusion", rate_hz).feed(counts).tolist()
    assert sum(confidence < 50 for *_, confidence in found) > 10


@pytest.mark.parametrize("rate_hz", [200, 257, 360])
def test_the_front_end_in_assembly_equals_viper(assembly, rate_hz):
    samples = array("h", np.concatenate([troubled_counts(rate_hz), stress_counts(rate_hz)]))
    detector = uqrs.detector("fusion", fs=rate_hz)
    detector.push(samples[0])
    state, ring = detector.state, detector.ring
    # A few seconds before the clock wraps.
    state[FRONT["_CLOCK"]] = FRONT["_CLOCK_MASK"] - 500
    state[FRONT["_CLOSING"]] = FRONT["_CLOCK_MASK"] - 490
    twin_state, twin_ring, block = state[:], ring[:], samples[:97]
    for first in range(0, len(samples) - len(block), len(block)):
        block[:], index = samples[first : first + len(block)], 0
        while index < len(block):
            state[FRONT["_INDEX"]], state[FRONT["_STAGE"]] = index, 0
            twin_state[:], twin_ring[:] = state, ring
            index = front.advance(state, ring, block, len(block))
            assert assembly["advance"](twin_state, twin_ring, block, len(block)) == index
            twin_state[FRONT["_INDEX"]] = state[FRONT["_INDEX"]]  # scratch, after the call
            assert (twin_state, twin_ring) == (state, ring)
    assert state[FRONT["_CLOCK"]] < len(samples)


def test_the_network_in_assembly_equals_viper(assembly):
    random = np.random.default_rng(0)
    activations = set()
    for highest in (2, 256, 1024) * 20:
        state = array("i", random.integers(highest, size=200).tolist())
        state[NETWORK["_TABLE_AT"]], state[NETWORK["_UNIT"]] = 3, 190
        state[NETWORK["_UNITS_END"]] = 190 + 4 * int(random.integers(1, 3))
        table = random.integers(256, size=600, dtype=np.uint8)
        stop = int(random.integers(69, 128))
        for biases in (3, 3 + 8 + 4 * (stop - 68)):
            table[biases + 1 : biases + 8 : 2] = 128  # small, so that not every unit saturates
        twin = state[:]
        network.run_groups(state, table.tobytes(), 68, stop)
        assembly["run_groups"](twin, table.tobytes(), 68, stop)
        assert twin == state
        activations.update(state[190 : state[NETWORK["_UNIT"]]])
    assert {0, 1023} < activations


def test_the_templates_in_assembly_equal_viper(assembly):
    random = np.random.default_rng(0)
    for highest in (2, 256, 4096) * 20:
        state = array("i", random.integers(highest, size=280).tolist())
        before, twin = state[:], state[:]
        shape.measure(state)
        assembly["measure"](twin)
        assert twin == state != before


def test_beats_are_the_same_when_the_clock_wraps():
    counts = ecg_counts(250, 20)

    def peaks(ticks_skipped):
        detector = uqrs.detector("fusion", fs=250)
        found = []
        for index, sample in enumerate(counts.tolist()):
            if index == 500:
                centre = constants(FOLDER / "steps.py")["_CENTRE"]
                for slot in (
                    FRONT["_CLOCK"],
                    FRONT["_CLOSING"],
                    FRONT["_DUE"],
                    FRONT["_LEVELLED_AT"],
                    centre,
                ):
                    detector.state[slot] += ticks_skipped
            if (age := detector.push(sample)) >= 0:
                found.append((index, age))
        return found

    assert len(peaks(0)) > 20
    for ticks_short in range(1024, 1024 + 5 * 64, 64):
        assert peaks(FRONT["_CLOCK_MASK"] + 1 - ticks_short) == peaks(0)
