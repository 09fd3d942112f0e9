"""Poor scores that come from how a record was scored, and the option that mends each."""

import math

import numpy as np

from microqrs.evaluate.delay import find_delay_s
from microqrs.evaluate.matching import Matching, match_beats
from microqrs.evaluate.run import Run

_FEWEST_BEATS = 5
_UNLABELLED_S = 5.0
_POOR_PERCENT = 50
_GOOD_PERCENT = 80


def scoring_hints(run: Run, matching: Matching, tolerance_s: float, skip_s: float) -> list[str]:
    annotations = run.recording.annotations
    if annotations is None or not len(annotations.times_s):
        return []
    hints = []
    first_s, last_s = annotations.times_s[[0, -1]]
    false_s = run.beats.time_s[matching.false]
    early, late = np.sum(false_s < first_s), np.sum(false_s > last_s)
    if early >= _FEWEST_BEATS and first_s - skip_s > _UNLABELLED_S:
        hints.append(
            f"the labels start at {first_s:.1f} s, and the {early} beats before that count as "
            f"false; --skip {math.floor(first_s)} leaves them out"
        )
    if late >= _FEWEST_BEATS and run.recording.duration_s - last_s > _UNLABELLED_S:
        hints.append(
            f"the labels end at {last_s:.1f} s, and the {late} beats after that count as false; "
            f"--seconds {math.floor(last_s + 1)} leaves them out"
        )
    score = matching.score
    if run.delay_s is None and score.false >= _FEWEST_BEATS and (score.f1 or 0) < _POOR_PERCENT:
        delay_s = find_delay_s(annotations.times_s, run.beats.time_s) or 0.0
        moved = match_beats(annotations, run.beats.time_s - delay_s, tolerance_s, skip_s).score
        if (moved.f1 or 0) > _GOOD_PERCENT:
            hints.append(
                f"the beats lie a constant {1000 * delay_s:.0f} ms after the labels; "
                "--delay auto takes that off"
            )
    return hints
