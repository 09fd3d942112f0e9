"""Instruction counts of the shipped armv6m code, which may only fall. Run with -s for profiles."""

import pytest

from support.machine_code import machine_code
from support.signals import ecg_counts, firmware_peaks
from uqrs.detectors import NAMES

# Instructions a sample, over 20 s of the synthetic ECG at 250 Hz in blocks of 25.
BUDGETS = {
    "fusion": 340,
    "box": 208,
    "polygon": 322,
    "dual-slope": 1350,
    "slope-product": 184,
    "mobd": 210,
    "okada": 330,
    "pan-tompkins": 312,
    "gutierrez": 232,
    "vote": 850,
}


@pytest.mark.parametrize("name", NAMES)
def test_instructions_a_sample(name):
    counts = ecg_counts(250, 20)
    with machine_code("armv6m", count_instructions=True) as cpu:
        assert len(firmware_peaks(name, counts, 250, block=25)) >= 20
    shares = (f"{part} {count / len(counts):.0f}" for part, count in cpu.profile.most_common())
    print(f"\n{name}: {cpu.instructions / len(counts):.0f} = {', '.join(shares)}")
    assert 0 < cpu.instructions / len(counts) <= BUDGETS[name]
