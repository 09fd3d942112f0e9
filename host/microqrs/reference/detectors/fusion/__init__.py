"""The reference for `fusion`. docs/detectors.md tells how it works."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled_in_place, helper
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.fusion import candidates as finding
from microqrs.reference.detectors.fusion import context as memory
from microqrs.reference.detectors.fusion import review, shape, surroundings
from microqrs.reference.detectors.fusion.network import Network, clip, evaluate, log2, unpack
from uqrs.detectors.fusion import thresholds as rule
from uqrs.detectors.fusion import weights

_PAST_SAMPLES = 128
_PAST_POINTS = 64


class Consultant(NamedTuple):
    """A network, and for training, rows of (point, verdict, features...) while there is room."""

    network: Network
    features: Integers
    rows: NDArray[np.int32]
    used: Integers


def consultant(network: Network, room: int = 0) -> Consultant:
    inputs = network.widths[0]
    rows = np.empty((room, 2 + inputs), np.int32)
    return Consultant(network, np.zeros(inputs, np.int64), rows, np.zeros(1, np.int64))


@helper
def _consult(asked: Consultant, point: int) -> int:
    verdict, row = evaluate(asked.network, asked.features), asked.used[0]
    if row < len(asked.rows):
        asked.rows[row, 0], asked.rows[row, 1] = point, verdict
        for index in range(len(asked.features)):
            asked.rows[row, 2 + index] = asked.features[index]
        asked.used[0] += 1
    return verdict


@helper
def _examine(
    candidate: np.void, context: np.void, templates: np.ndarray, judge: Consultant
) -> tuple[int, int, int]:
    """Judge a candidate and learn from it. Returns its verdict, its mismatch and the turns."""
    usual, other = shape.compare(templates, candidate)
    nearest = templates[other if templates[other]["core"] < templates[usual]["core"] else usual]
    leader = templates[rule.TEMPLATE_COUNT]
    verdict, mismatch, turns = rule.OBVIOUS, nearest["core"], rule.TURNS_TO_PASS
    repeats = surroundings.repeats_leader(context, leader, candidate)
    consulted = not memory.is_obvious(context, nearest, candidate)
    if consulted:
        memory.describe(
            context, templates[usual], templates[other], leader, candidate, judge.features
        )
        verdict, turns = _consult(judge, candidate["point"]), rule.TURNS_TO_JUDGE
        verdict = surroundings.overrule(context, candidate, repeats, verdict)

    memory.note_verdict(context, candidate, verdict, consulted)
    memory.note_candidate(context, candidate["size"], verdict)
    if verdict > 0 and memory.note_beat(context, candidate, verdict, mismatch):
        shape.absorb(templates, usual, other, candidate, memory.trust_in(context, verdict))
    return verdict, mismatch, turns


@helper
def _is_void(now: int, queue: np.void, entry: np.void) -> bool:
    """Too soon after the last beat reported, or too long ago."""
    too_soon = review.since_report(queue, entry) < rule.REFRACTORY
    return too_soon or now - entry["point"] >= rule.LONG_AGO


@helper
def _needs_review(now: int, queue: np.void, entry: np.void) -> bool:
    return entry["margin"] < 0 and not _is_void(now, queue, entry)


@helper
def _settle_oldest(
    now: int,
    context: np.void,
    queue: np.void,
    entries: np.ndarray,
    reviewer: Consultant,
) -> tuple[bool, int]:
    """Whether the oldest candidate in the queue is a beat, and the turns that took."""
    oldest = entries[0]
    verdict, since, turns = oldest["verdict"], review.since_report(queue, oldest), 1
    if _is_void(now, queue, oldest):
        return False, 1
    if oldest["margin"] < 0:
        review.describe_doubt(queue, entries, context, now, reviewer.features)
        verdict, turns = _consult(reviewer, oldest["point"]), rule.TURNS_TO_REVIEW
    if verdict > 0:
        queue["reported_at"], queue["reported_verdict"] = oldest["point"], verdict
        queue["reported_interval"] = log2(since)
    return verdict > 0, turns


@compiled_in_place
def _decide(
    points: Integers,
    origin: int,
    candidates: Integers,
    most_turns: int,
    context: np.void,
    templates: np.ndarray,
    queue: np.void,
    entries: np.ndarray,
    candidate: np.void,
    judge: Consultant,
    reviewer: Consultant,
    beats: Integers,
) -> int:
    """Fill in rows of (R peak in 256ths of a point, point and turn of the decision, margin).

    Returns how many. The first candidate was dealt with before, and only gives the second its gap.
    """
    least = context["floor"] - rule.OCTAVE
    count = 0
    for number in range(1, len(candidates)):
        row = candidates[number]
        now, score, next_score, last_score = row[0], row[1], row[2], row[3]
        sharpness, roughness = row[4], row[5]
        candidate["point"] = now
        candidate["size"] = max(log2(score), least)
        candidate["next_size"] = max(log2(next_score), least)
        candidate["sharpness"] = log2(sharpness)
        candidate["roughness"] = max(log2(roughness), least - rule.OCTAVE)
        memory.advance(context, min(now - candidates[number - 1, 0], rule.LONG_AGO))
        turn, dismissed = 1, memory.is_negligible(context, candidate)
        if not dismissed:
            shape.trace_outline(points, now - origin, candidate)
            surroundings.survey(points, now - origin, candidate)
            turn, dismissed = rule.TURNS_TO_SURVEY, candidate["height"] < context["least_height"]
        if dismissed:
            memory.note_candidate(context, candidate["size"], rule.DISMISSED)
        else:
            verdict, mismatch, turn = _examine(candidate, context, templates, judge)
            if verdict > rule.HOPELESS:
                peak, side = shape.locate_peak(points, now - origin, candidate, context)
                memory.date_from_peak(context, peak)
                context["side"] = clip(context["side"] + side * (verdict > 0), rule.HABIT_BEATS)
                if 256 * now + peak >= rule.FIRST_PEAK * 256:
                    review.enqueue(queue, entries, context, candidate, verdict, peak, mismatch)

        # Once the signal has gone flat, as it does at its end, there is nothing to wait for.
        flat = next_score == last_score == 0
        while (
            turn + (rule.TURNS_TO_REVIEW if _needs_review(now, queue, entries[0]) else 1)
            <= most_turns
            and queue["length"]
            and (flat or review.is_ripe(queue, entries, context, now))
        ):
            is_beat, turns = _settle_oldest(now, context, queue, entries, reviewer)
            turn += turns
            if is_beat:
                beat, oldest = beats[count], entries[0]
                beat[0], beat[1] = 256 * oldest["point"] + oldest["peak"], now + rule.LOOK_AHEAD
                beat[2], beat[3] = turn, oldest["margin"]
                count += 1
            review.dequeue(queue, entries)
    return count


class Fusion(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        judge: Consultant,
        reviewer: Consultant,
        min_qrs_uv: int = 0,
    ) -> None:
        super().__init__(rate_hz, history=1)
        # Of the latest chunk: rows of (point, score, the best since, the last, two of add_bends()).
        self.candidates = np.array([[-1 - rule.SCORE_REACH, 0, 0, 0, 0, 0]], np.int64)
        self.judge, self.reviewer = judge, reviewer
        self._boxes = long, short = int(rate_hz / 50 + 0.5), int(rate_hz / 60 + 0.5)
        self._least_spike = max(counts_per_mv // 4, 2)
        # Of the spike filter and the two boxes, in 256ths of a sample.
        self._delay = 256 * rule.SPIKE_DELAY + 128 * (long + short - 2)

        self._samples = np.empty(0, np.int64)
        self._points = np.zeros(_PAST_POINTS, np.int64)
        self._point_count = 0
        self._smoother = np.zeros(1, finding.SMOOTHER)
        self._tracker = np.zeros(1, finding.TRACKER)
        self._tracker["best_at"] = -1 - rule.SCORE_REACH
        self._tracker["waiting_at"] = -1 - rule.LOOK_AHEAD
        self._context = memory.fresh_context(
            floor=log2(long * short * max(counts_per_mv, 48)),
            # A wave's bulge is twice its height, and a point is 32 times the sums.
            least_height=log2(long * short * (8 * min_qrs_uv * counts_per_mv // 125)),
        )
        self._templates = np.zeros(rule.TEMPLATE_COUNT + 1, shape.TEMPLATE)  # and the leader
        self._candidate = np.zeros(1, memory.CANDIDATE)
        self._queue = np.zeros(1, review.QUEUE)
        self._queue["reported_at"] = -2 * rule.LONG_AGO
        self._entries = np.zeros(rule.QUEUE_LENGTH, review.ENTRY)
        self._unreported = np.empty((0, 4), np.int64)

    def time_s(self, points: Integers) -> np.ndarray:
        """When in the signal these points lie."""
        return (points + 1) / rule.POINT_HZ - (1 + self._delay / 256) / self.rate_hz

    def scan(self, window: Integers, origin: int) -> Integers:
        first_point = self._point_count - _PAST_POINTS
        self._smooth(window)
        self._find_candidates(first_point, first_sample=origin + 1 - _PAST_SAMPLES)
        beats = np.empty((len(self.candidates) + rule.QUEUE_LENGTH, 4), np.int64)
        count = _decide(
            self._points,
            first_point,
            self.candidates,
            rule.HOLD * self.rate_hz // rule.POINT_HZ,
            self._context[0],
            self._templates,
            self._queue[0],
            self._entries,
            self._candidate[0],
            self.judge,
            self.reviewer,
            beats,
        )
        # The last turns of a decision may fall in the next chunk.
        rows = np.concatenate([self._unreported, self._in_samples(beats[:count])])
        due = rows[:, 1] < origin + len(window)
        self._unreported = rows[~due]
        return rows[due]

    def _smooth(self, window: Integers) -> None:
        if not len(self._samples):
            self._samples = window[:1].repeat(_PAST_SAMPLES)
        samples = self._samples = np.concatenate([self._samples[-_PAST_SAMPLES:], window[1:]])
        finding.remove_spikes(
            samples, _PAST_SAMPLES, self.rate_hz, self._least_spike, self._boxes, self._smoother[0]
        )
        points = np.empty(_PAST_POINTS + len(window) * rule.POINT_HZ // self.rate_hz + 2, np.int64)
        points[:_PAST_POINTS] = self._points[-_PAST_POINTS:]
        count = finding.smooth(
            samples,
            _PAST_SAMPLES,
            self.rate_hz,
            self._boxes,
            self._smoother[0],
            points[_PAST_POINTS:],
        )
        self._points = points[: _PAST_POINTS + count]
        self._point_count += count

    def _find_candidates(self, first_point: int, first_sample: int) -> None:
        rows = np.empty((len(self._points) // rule.HOLD + 2, 6), np.int64)
        rows[0] = self.candidates[-1]
        count = finding.find_candidates(
            self._points, _PAST_POINTS, first_point, self._tracker[0], rows[1:]
        )
        self.candidates, found = rows[: 1 + count], rows[1 : 1 + count]
        lag = (rule.LOOK_AHEAD * self.rate_hz) // rule.POINT_HZ + self._delay // 256
        centres = self._sample_of(found[:, 0] + rule.LOOK_AHEAD) - lag - first_sample
        finding.add_bends(self._samples, centres, self.rate_hz // 32, found)
        # On the scale of the score, where a lone sample that stands out comes to about its score.
        found[:, 4:] *= 32 * self._boxes[1]

    def _sample_of(self, points: Integers) -> Integers:
        """The samples that complete these points."""
        return ((points + 1) * self.rate_hz - 1) // rule.POINT_HZ

    def _in_samples(self, beats: Integers) -> Integers:
        peak, point, turn, margin = beats.T
        place = (peak + 256) * self.rate_hz // rule.POINT_HZ - 256 - self._delay
        sample, fraction = np.divmod(place + 128, 256)
        confidence = np.clip(50 + (3 * margin >> 2), 0, 100)
        return np.column_stack([sample, self._sample_of(point) + turn, fraction - 128, confidence])


def create(rate_hz: int, counts_per_mv: int, min_qrs_uv: int) -> Fusion:
    judge = unpack(weights.JUDGE, weights.JUDGE_WIDTHS)
    reviewer = unpack(weights.REVIEWER, weights.REVIEWER_WIDTHS)
    return Fusion(rate_hz, counts_per_mv, consultant(judge), consultant(reviewer), min_qrs_uv)
