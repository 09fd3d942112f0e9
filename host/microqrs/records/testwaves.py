"""The built-in database of drawn signals, modelled on those that test heart-rate monitors.

The text of the standards was not at hand: docs/bench.md says what each wave rests on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.recording import Annotations, Millivolts, Recording
from microqrs.records.synthetic import NORMAL, VENTRICULAR, Shape, Wave, draw_beats

DATABASE = "testwaves"
FS_HZ = 1000

_DURATION_S = 30.0
_FIRST_BEAT_S = 0.5
_USUAL_BPM = 80
_CHANGE_S = 15.5
_QT_MS, _T_MS = 350, 180
_FRONT_END_HZ = 100
_FRONT_END_RANGE_MV = 10
_PACED_QRS_AFTER_S = 0.09

Times = Millivolts
# From the milliseconds since an event to what it adds to the signal.
Outline = Callable[[Times], Millivolts]
Drawing = Callable[[Times], Millivolts]  # from the clock, in seconds


@dataclass(frozen=True)
class DrawnWave:
    test: str  # the group that it belongs to
    case: str
    draw: Drawing
    beats_s: Times = field(default_factory=lambda: np.empty(0))  # those that must be counted
    bpm: float | None = None  # the rate at the end; None if nothing must be counted
    symbols: str = "N"  # of the beats, over and over
    change_s: float | None = None  # the last beat at an earlier rate
    duration_s: float = _DURATION_S

    @property
    def name(self) -> str:
        return f"{self.test}-{self.case}"

    def recording(self) -> Recording:
        clock_s = np.arange(round(self.duration_s * FS_HZ)) / FS_HZ
        symbols = np.resize(np.array(list(self.symbols)), len(self.beats_s))
        return Recording(
            name=self.name,
            channel="synthetic",
            fs_hz=FS_HZ,
            sample_count=len(clock_s),
            chunks_mv=lambda: iter([self.draw(clock_s)]),
            annotations=Annotations(self.beats_s, symbols),
            synthetic=True,
        )


def is_test_wave(spec: str) -> bool:
    return spec.replace("\\", "/").partition("/")[0] == DATABASE


def list_waves(spec: str) -> list[DrawnWave]:
    """Those of `testwaves`, of `testwaves/TEST` or of `testwaves/NAME`."""
    wanted = spec[len(DATABASE) :].strip("/\\")
    if waves := [wave for wave in WAVES if wanted in ("", wave.test, wave.name)]:
        return waves
    near = [wave.name for wave in WAVES if wanted.startswith(wave.test)]
    choices = near or dict.fromkeys(wave.test for wave in WAVES)
    raise InputError(f"{DATABASE} has no {wanted!r}; choose from {', '.join(choices)}")


def open_wave(spec: str) -> Recording:
    first, *others = list_waves(spec)
    if others:
        raise InputError(f"{spec} is several signals: name one, such as {DATABASE}/{first.name}")
    return first.recording()


def wave_of(recording: Recording) -> DrawnWave | None:
    named = (wave for wave in WAVES if recording.synthetic and wave.name == recording.name)
    return next(named, None)


def _times(
    intervals_s: Sequence[float], start_s: float = _FIRST_BEAT_S, end_s: float = _DURATION_S
) -> Times:
    """Beats with these intervals over and over, the last of them clear of the end."""
    count = int(end_s / min(intervals_s))
    times_s = start_s + np.cumsum([0, *np.resize(intervals_s, count)])
    return times_s[times_s < end_s - 0.15]


def _train(times_s: Times, outline: Outline) -> Drawing:
    def draw(clock_s: Times) -> Millivolts:
        signal = np.zeros(len(clock_s))
        for time_s in times_s:
            near = slice(*np.searchsorted(clock_s, [time_s - 0.5, time_s + 0.5]))
            signal[near] += outline(1000 * (clock_s[near] - time_s))
        return signal

    return draw


def _both(first: Drawing, second: Drawing) -> Drawing:
    return lambda times: first(times) + second(times)


def _triangle(height_mv: float = 1, width_ms: float = 80) -> Outline:
    return lambda ms: height_mv * np.maximum(1 - np.abs(2 * ms / width_ms), 0)


def _half_sine(height_mv: float, width_ms: float, centre_ms: float = 0) -> Outline:
    return lambda ms: height_mv * np.cos(np.pi * np.clip((ms - centre_ms) / width_ms, -0.5, 0.5))


def _pacing_pulse(height_mv: float, width_ms: float) -> Outline:
    """What is left of it behind a two-pole Butterworth low-pass, in an amplifier that clips."""

    def step_response(ms: Times) -> Millivolts:
        angle = 2 * np.pi * _FRONT_END_HZ * np.maximum(ms, 0) / 1000 / np.sqrt(2)
        return 1 - np.exp(-angle) * (np.cos(angle) + np.sin(angle))

    def outline(ms: Times) -> Millivolts:
        filtered = height_mv * (step_response(ms) - step_response(ms - width_ms))
        return np.clip(filtered, -_FRONT_END_RANGE_MV, _FRONT_END_RANGE_MV)

    return outline


def _high_passed(draw: Drawing, corner_hz: float) -> Drawing:
    def filtered(clock_s: Times) -> Millivolts:
        from scipy import signal  # slow to load

        return signal.lfilter(*signal.butter(1, corner_hz, "highpass", fs=FS_HZ), draw(clock_s))

    return filtered


def _steady(
    test: str, case: str, outline: Outline, bpm: float = _USUAL_BPM, under: Drawing = np.zeros_like
) -> DrawnWave:
    times_s = _times([60 / bpm])
    return DrawnWave(test, case, _both(_train(times_s, outline), under), times_s, bpm)


def _not_to_count(test: str, case: str, outline: Outline) -> DrawnWave:
    return DrawnWave(test, case, _train(_times([60 / _USUAL_BPM]), outline))


def _response(bpm: int) -> DrawnWave:
    duration_s = 1.5 * _DURATION_S
    before_s = _times([60 / _USUAL_BPM], end_s=_CHANGE_S)
    times_s = np.append(before_s, _times([60 / bpm], _CHANGE_S, duration_s))
    draw, case = _train(times_s, _triangle()), f"{_USUAL_BPM}-to-{bpm}"
    return DrawnWave("response", case, draw, times_s, bpm, "N", _CHANGE_S, duration_s)


def _irregular(
    case: str, intervals_s: Sequence[float], shapes: Sequence[Shape], symbols: str
) -> DrawnWave:
    times_s = _times(intervals_s)

    def draw(clock_s: Times) -> Millivolts:
        return draw_beats(times_s, _DURATION_S, FS_HZ, shapes)

    bpm = round(60 * len(intervals_s) / sum(intervals_s))
    return DrawnWave("irregular", case, draw, times_s, bpm, symbols)


def _waves() -> Iterator[DrawnWave]:
    for height_uv in (500, 5000):
        for width_ms in (40, 120):
            outline = _triangle(height_uv / 1000, width_ms)
            yield _steady("qrs", f"{height_uv}uv-{width_ms}ms", outline)

    for bpm in (30, 60, 120, 200, 250, 300):
        yield _steady("rate", str(bpm), _triangle(), bpm)

    for height_uv in (400, 800, 1200):
        t_wave = _half_sine(height_uv / 1000, _T_MS, _QT_MS - _T_MS / 2 - 50)
        yield _steady("tall-t", f"{height_uv}uv", _both(_triangle(1, 100), t_wave))

    yield _response(120)
    yield _response(40)

    upright = [Wave(wave.centre_ms, -wave.height_mv, wave.width_ms) for wave in VENTRICULAR]
    alternating = (NORMAL, VENTRICULAR, NORMAL, upright)
    yield _irregular("bigeminy", (0.5, 1.0), (NORMAL, VENTRICULAR), "NV")
    yield _irregular("slow-alternating", (0.7, 1.2, 0.8, 1.3), alternating, "NV")
    yield _irregular("rapid-alternating", (0.35, 0.6, 0.4, 0.65), alternating, "NV")
    yield _irregular("bidirectional", (0.6, 0.7333), (upright, VENTRICULAR), "V")

    yield _not_to_count("pacemaker", "2mv-2ms", _pacing_pulse(2, 2))
    yield _not_to_count("pacemaker", "700mv-100us", _pacing_pulse(700, 0.1))
    yield _not_to_count("pacemaker", "minus-700mv-2ms", _pacing_pulse(-700, 2))
    pulses = _train(_times([60 / _USUAL_BPM]) - _PACED_QRS_AFTER_S, _pacing_pulse(2, 2))
    yield _steady("pacemaker", "before-qrs", _triangle(1, 100), under=pulses)

    def drift(clock_s: Times) -> Millivolts:
        return 8 * np.abs((0.1 * clock_s + 0.25) % 1 - 0.5) - 2

    def mains(hz: float) -> Drawing:
        return lambda clock_s: 0.05 * np.sin(2 * np.pi * hz * clock_s)

    for case, under in {"drift": drift, "50hz": mains(50), "60hz": mains(60)}.items():
        yield _steady("noise", case, _triangle(0.5, 100), under=under)

    def undershooting(ms: Times) -> Millivolts:
        return np.interp(ms, [-44, 0, 50, 56], [0, 7 / 8, -1 / 8, 0])

    yield _steady("shape", "inverted", _triangle(-1))
    yield _steady("shape", "undershoot", undershooting)
    yield _steady("shape", "half-sine", _half_sine(1, 80))
    yield _steady("shape", "square", lambda ms: np.where(np.abs(ms) <= 40, 1.0, 0.0))
    plain = _steady("shape", "high-pass", _triangle())
    yield replace(plain, draw=_high_passed(plain.draw, 0.67))

    yield _not_to_count("ignore", "150uv", _triangle(0.15, 100))
    yield _not_to_count("ignore", "10ms", _triangle(1, 10))


WAVES = tuple(_waves())
