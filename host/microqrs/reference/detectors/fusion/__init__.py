"""The reference for `fusion`. docs/detectors.md tells how it works."""

from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.fusion import candidates as finding
from microqrs.reference.detectors.fusion import context as memory
from microqrs.reference.detectors.fusion import review, shape
from microqrs.reference.detectors.fusion.network import Network, clip, evaluate, log2, unpack
from uqrs.detectors.fusion import features as feature
from uqrs.detectors.fusion import thresholds as rule
from uqrs.detectors.fusion import weights

_PAST_SAMPLES = 128
_PAST_POINTS = 64


class Notebook(NamedTuple):
    """For training: rows of (point, verdict, features...) from a network, while there is room."""

    rows: Integers
    used: Integers


def notebook(features: int, room: int = 0) -> Notebook:
    return Notebook(np.empty((room, 2 + features), np.int64), np.zeros(1, np.int64))


@compiled
def _consult(network: Network, features: Integers, point: int, notes: Notebook) -> int:
    verdict = evaluate(network, features)
    if notes.used[0] < len(notes.rows):
        row = notes.rows[notes.used[0]]
        row[0], row[1] = point, verdict
        for index in range(len(features)):
            row[2 + index] = features[index]
        notes.used[0] += 1
    return verdict


@compiled
def _examine(
    points: Integers,
    at: int,
    candidate: memory.Candidate,
    context: np.void,
    templates: np.ndarray,
    judge: Network,
    notes: Notebook,
) -> tuple[int, int, int]:
    """Judge a candidate and learn from it. Returns its verdict, its mismatch and the turns."""
    features = np.empty(feature.JUDGE_FEATURES, np.int64)
    sign = shape.trace_outline(points, at, features)
    usual, other = shape.compare(templates, features, sign)
    nearest = templates[other if templates[other]["core"] < templates[usual]["core"] else usual]
    verdict, mismatch, turns = rule.OBVIOUS, nearest["core"], rule.TURNS_TO_PASS
    consulted = not memory.is_obvious(context, nearest, candidate)
    if consulted:
        memory.describe(context, templates[usual], templates[other], candidate, features)
        verdict = _consult(judge, features, candidate.point, notes)
        turns = rule.TURNS_TO_JUDGE

    memory.note_verdict(context, verdict, consulted)
    memory.note_candidate(context, candidate.size, verdict)
    if verdict > 0 and memory.note_beat(context, candidate.size, verdict, mismatch):
        trust = memory.trust_in(context, verdict)
        shape.absorb(templates, usual, other, features, sign, candidate.size, trust)
    return verdict, mismatch, turns


@compiled
def _is_void(now: int, queue: np.void, entry: np.void) -> bool:
    """Too soon after the last beat reported, or too long ago."""
    too_soon = review.since_report(queue, entry) < rule.REFRACTORY
    return too_soon or now - entry["point"] >= rule.LONG_AGO


@compiled
def _needs_review(now: int, queue: np.void, entry: np.void) -> bool:
    return entry["margin"] < 0 and not _is_void(now, queue, entry)


@compiled
def _settle_oldest(
    now: int,
    context: np.void,
    queue: np.void,
    entries: np.ndarray,
    reviewer: Network,
    notes: Notebook,
) -> tuple[bool, int]:
    """Whether the oldest candidate in the queue is a beat, and the turns that took."""
    oldest = entries[0]
    verdict, since, turns = oldest["verdict"], review.since_report(queue, oldest), 1
    if _is_void(now, queue, oldest):
        return False, 1
    if oldest["margin"] < 0:
        features = np.empty(feature.REVIEWER_FEATURES, np.int64)
        review.describe_doubt(queue, entries, context, now, features)
        verdict, turns = _consult(reviewer, features, oldest["point"], notes), rule.TURNS_TO_REVIEW
    if verdict > 0:
        queue["reported_at"], queue["reported_verdict"] = oldest["point"], verdict
        queue["reported_interval"] = log2(since)
    return verdict > 0, turns


@compiled
def _decide(
    points: Integers,
    origin: int,
    candidates: Integers,
    most_turns: int,
    context: np.void,
    templates: np.ndarray,
    queue: np.void,
    entries: np.ndarray,
    judge: Network,
    reviewer: Network,
    judge_notes: Notebook,
    reviewer_notes: Notebook,
) -> Integers:
    """Rows of (R peak in 256ths of a point, point and turn of the decision, margin).

    The first candidate was dealt with before, and only gives the second its gap.
    """
    beats = np.empty((len(candidates) + rule.QUEUE_LENGTH, 4), np.int64)
    least = context["floor"] - rule.OCTAVE
    count = 0
    for number in range(1, len(candidates)):
        now, score, next_score, last_score, sharpness, roughness = candidates[number]
        candidate = memory.Candidate(
            now,
            max(log2(score), least),
            max(log2(next_score), least),
            log2(sharpness),
            log2(roughness),
        )
        memory.advance(context, min(now - candidates[number - 1, 0], rule.LONG_AGO))
        turn = 1
        if memory.is_negligible(context, candidate):
            memory.note_candidate(context, candidate.size, rule.DISMISSED)
        else:
            verdict, mismatch, turn = _examine(
                points, now - origin, candidate, context, templates, judge, judge_notes
            )
            if verdict > rule.HOPELESS:
                peak, side = shape.locate_peak(points, now - origin, context["side"])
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
            is_beat, turns = _settle_oldest(now, context, queue, entries, reviewer, reviewer_notes)
            turn += turns
            if is_beat:
                beat, oldest = beats[count], entries[0]
                beat[0], beat[1] = 256 * oldest["point"] + oldest["peak"], now + rule.LOOK_AHEAD
                beat[2], beat[3] = turn, oldest["margin"]
                count += 1
            review.dequeue(queue, entries)
    return beats[:count]


class Fusion(Reference):
    def __init__(self, rate_hz: int, counts_per_mv: int, judge: Network, reviewer: Network) -> None:
        super().__init__(rate_hz, history=1)
        self.judge_notes = notebook(feature.JUDGE_FEATURES)
        self.reviewer_notes = notebook(feature.REVIEWER_FEATURES)
        # Of the latest chunk: rows of (point, score, the best since, the last, two of bends()).
        self.candidates = np.array([[-1 - rule.SCORE_REACH, 0, 0, 0, 0, 0]], np.int64)
        self._networks = judge, reviewer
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
        self._context = memory.fresh_context(floor=log2(long * short * max(counts_per_mv, 48)))
        self._templates = np.zeros(rule.TEMPLATE_COUNT, shape.TEMPLATE)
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
        beats = _decide(
            self._points,
            first_point,
            self.candidates,
            rule.HOLD * self.rate_hz // rule.POINT_HZ,
            self._context[0],
            self._templates,
            self._queue[0],
            self._entries,
            *self._networks,
            self.judge_notes,
            self.reviewer_notes,
        )
        # The last turns of a decision may fall in the next chunk.
        rows = np.concatenate([self._unreported, self._in_samples(beats)])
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
        points = finding.smooth(
            samples, _PAST_SAMPLES, self.rate_hz, self._boxes, self._smoother[0]
        )
        self._points = np.concatenate([self._points[-_PAST_POINTS:], points])
        self._point_count += len(points)

    def _find_candidates(self, first_point: int, first_sample: int) -> None:
        found = finding.find_candidates(self._points, _PAST_POINTS, first_point, self._tracker[0])
        lag = (rule.LOOK_AHEAD * self.rate_hz) // rule.POINT_HZ + self._delay // 256
        centres = self._sample_of(found[:, 0] + rule.LOOK_AHEAD) - lag - first_sample
        # On the scale of the score, where a lone sample that stands out comes to about its score.
        bends = finding.bends(self._samples, centres, self.rate_hz // 32) * 32 * self._boxes[1]
        self.candidates = np.vstack([self.candidates[-1:], np.column_stack([found, bends])])

    def _sample_of(self, points: Integers) -> Integers:
        """The samples that complete these points."""
        return ((points + 1) * self.rate_hz - 1) // rule.POINT_HZ

    def _in_samples(self, beats: Integers) -> Integers:
        peak, point, turn, margin = beats.T
        place = (peak + 256) * self.rate_hz // rule.POINT_HZ - 256 - self._delay
        sample, fraction = np.divmod(place + 128, 256)
        confidence = np.clip(50 + (3 * margin >> 2), 0, 100)
        return np.column_stack([sample, self._sample_of(point) + turn, fraction - 128, confidence])


def create(rate_hz: int, counts_per_mv: int) -> Fusion:
    judge = unpack(weights.JUDGE, weights.JUDGE_WIDTHS)
    return Fusion(rate_hz, counts_per_mv, judge, unpack(weights.REVIEWER, weights.REVIEWER_WIDTHS))
