"""Counts of work in the shipped armv6m code, which may only fall. Run with -s for profiles.

The signal is 20 s of synthetic ECG at 250 Hz, in blocks of 25.
"""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from microqrs.common.settings import Settings
from microqrs.events import Boundaries
from support.machine_code import machine_code
from support.pipelines import firmware_events
from support.signals import ecg_counts, firmware_peaks
from uqrs.detectors import NAMES

COUNTS = ecg_counts(250, 20)
_RUMBLE = gaussian_filter1d(np.random.default_rng(0).standard_normal(len(COUNTS)), 3)
NOISY_COUNTS = (COUNTS + 50 * _RUMBLE / _RUMBLE.std()).astype(np.int16)

# A sample's instructions in the kernel, and its calls into the runtime.
BUDGETS = {
    "fusion": (254, 3.05),
    "fusion in noise": (880, 8.65),
    "box": (208, 1.35),
    "polygon": (322, 1.4),
    "dual-slope": (1350, 2.2),
    "slope-product": (184, 1.05),
    "mobd": (210, 1.0),
    "okada": (330, 1.0),
    "pan-tompkins": (312, 1.9),
    "gutierrez": (232, 1.2),
    "vote": (850, 5.5),
    "pipeline": (391, 4.1),
    "boundaries": (94_000, 275),  # a beat's, on top of the pipeline
}


def check(what, profile, calls, units):
    instructions = profile.total() / units
    shares = (f"{part} {count / units:.0f}" for part, count in profile.most_common(12))
    print(f"\n{what}: {calls / units:.2f} calls; {instructions:.0f} = {', '.join(shares)}")
    assert 0 < instructions <= BUDGETS[what][0]
    assert 0 < calls / units <= BUDGETS[what][1]


@pytest.mark.parametrize("case", [*NAMES, "fusion in noise"])
def test_a_sample(case):
    name, _, noisy = case.partition(" ")
    with machine_code("armv6m", count_instructions=True) as cpu:
        assert len(firmware_peaks(name, NOISY_COUNTS if noisy else COUNTS, 250, block=25)) >= 20
    del cpu.profile["calls.feed"], cpu.profile["calls.push"]
    check(case, cpu.profile, cpu.runtime_calls, len(COUNTS))


def run_pipeline(**analyses):
    with machine_code("armv6m", count_instructions=True) as cpu:
        return cpu, firmware_events(COUNTS, Settings(**analyses), 250, block=25)


def test_a_sample_in_the_whole_pipeline_and_the_boundaries_of_a_beat():
    bare, _ = run_pipeline()
    check("pipeline", bare.profile, bare.runtime_calls, len(COUNTS))
    cpu, events = run_pipeline(boundaries=True)
    beats = sum(isinstance(event, Boundaries) for event in events)
    assert beats >= 20
    calls = cpu.runtime_calls - bare.runtime_calls
    check("boundaries", cpu.profile - bare.profile, calls, beats)
