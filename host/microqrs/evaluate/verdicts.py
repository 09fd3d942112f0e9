"""Whether a test wave was counted as a heart-rate monitor must count it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from microqrs.evaluate.heart_rate import Readings
from microqrs.evaluate.run import Run
from microqrs.records.testwaves import DrawnWave, wave_of

CAUTION = (
    "synthetic signals, modelled on the tests of IEC 60601-2-27 and ANSI/AAMI EC13; "
    "a pass is no claim of conformance"
)
LEARNING_S = 5.0  # beats count from here
SETTLED_S = 10.0  # the rate counts over this much of the end

_TOLERANCE_BPM = 5.0
_TOLERANCE_SHARE = 0.05


@dataclass(frozen=True)
class Verdict:
    """None stands for what is unknown, or does not apply."""

    test: str
    faults: tuple[str, ...]  # in words; a pass has none
    true_bpm: float | None
    shown_bpm: float | None
    rate_error_bpm: float | None  # the largest once settled; in an irregular rhythm, of the mean
    response_s: float | None  # from a change of rate until it is shown for good

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def outcome(self) -> str:
        return "pass" if self.passed else f"fail: {', '.join(self.faults)}"

    def describe(self) -> str:
        facts = {
            "rate off by {:+.1f} bpm": self.rate_error_bpm,
            "response {:.1f} s": self.response_s,
        }
        known = (form.format(value) for form, value in facts.items() if value is not None)
        return "; ".join([self.outcome, *known])

    def figures(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}


def judge(run: Run, tolerance_s: float) -> Verdict | None:
    """None for any other signal, and for a test wave that was cut short."""
    wave = wave_of(run.recording)
    if wave is None or run.recording.duration_s < wave.duration_s:
        return None
    faults = []
    if matching := run.matching(tolerance_s, LEARNING_S):
        counts = {"missed": matching.score.missed, "false": matching.score.false}
        faults += [f"{count} {kind}" for kind, count in counts.items() if count]

    readings = run.readings()
    settled = readings.bpm[readings.time_s >= wave.duration_s - SETTLED_S]
    known = settled[np.isfinite(settled)]
    shown_bpm = float(known.mean()) if len(known) else None
    if wave.bpm is None:
        faults += ["shows a rate"] * bool(shown_bpm)
        return Verdict(wave.test, tuple(faults), None, shown_bpm, None, None)

    error_bpm = None
    if len(known):
        errors_bpm = (np.array([shown_bpm]) if wave.test == "irregular" else known) - wave.bpm
        error_bpm = float(errors_bpm[np.abs(errors_bpm).argmax()])
    if error_bpm is None or len(known) < len(settled):
        faults.append("no rate")
    elif abs(error_bpm) > _allowed_bpm(wave.bpm):
        faults.append("wrong rate")
    response_s = _response_s(wave, readings)
    return Verdict(wave.test, tuple(faults), wave.bpm, shown_bpm, error_bpm, response_s)


def _allowed_bpm(bpm: float) -> float:
    return max(_TOLERANCE_BPM, _TOLERANCE_SHARE * bpm)


def _response_s(wave: DrawnWave, readings: Readings) -> float | None:
    if wave.change_s is None or wave.bpm is None:
        return None
    right = np.abs(readings.bpm - wave.bpm) <= _allowed_bpm(wave.bpm)
    right &= readings.time_s > wave.change_s
    for_good = np.logical_and.accumulate(right[::-1])[::-1]
    return float(readings.shown_s[for_good][0] - wave.change_s) if for_good.any() else None
