"""The reference for `fusion`. docs/fusion.md tells how it works."""

from typing import NamedTuple

import numpy as np
from numba import njit

from microqrs.reference.detectors import fusion_context as memory
from microqrs.reference.detectors import fusion_front as front
from microqrs.reference.detectors import fusion_review as review
from microqrs.reference.detectors import fusion_shape as shape
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.fusion_front import LOOK_AHEAD, TICK_HZ, Integers
from microqrs.reference.detectors.fusion_network import GROUP, Network, evaluate, log2, unpack
from uqrs.detectors import fusion_weights as weights

FEATURES = shape.OUTLINE + memory.CONTEXT_FEATURES

# The board does one step of a candidate's work at each sample, so a beat's time depends on them.
_LAST_STEP = 19
_OBVIOUS = 112
_PAST_SAMPLES = 16
_PAST_TICKS = 64


class Notebook(NamedTuple):
    """For training: rows of (tick, verdict, features...) from a network, while there is room."""

    rows: Integers
    used: Integers


def notebook(features: int, room: int = 0) -> Notebook:
    return Notebook(np.empty((room, 2 + features), np.int64), np.zeros(1, np.int64))


@njit(cache=True)
def _consult(network: Network, features: Integers, tick: int, notes: Notebook) -> int:
    verdict = evaluate(network, features)
    if notes.used[0] < len(notes.rows):
        row = notes.rows[notes.used[0]]
        row[0], row[1] = tick, verdict
        for index in range(len(features)):
            row[2 + index] = features[index]
        notes.used[0] += 1
    return verdict


@njit(cache=True)
def _examine(
    ticks: Integers,
    origin: int,
    candidate: Integers,
    floor: int,
    context: np.void,
    templates: np.ndarray,
    queue: np.void,
    judge: Network,
    notes: Notebook,
) -> int:
    """Judge a candidate, learn from it, and queue it if it may be a beat. Returns the steps."""
    tick = candidate[0]
    size, following = max(log2(candidate[1]), floor - 32), max(log2(candidate[2]), floor - 32)
    if size < floor or memory.is_negligible(context, size, following):
        memory.note_candidate(context, size, memory.DISMISSED)
        return 1

    features = np.empty(FEATURES, np.int64)
    sign = shape.trace_outline(ticks, tick - origin, features)
    usual, other = shape.compare(templates, features, sign)
    nearest = templates[other if templates[other]["core"] < templates[usual]["core"] else usual]
    mismatch, steps = nearest["core"], 3
    if memory.is_obvious(context, nearest, size, following):
        verdict = _OBVIOUS
        context["credit"] -= 1
    else:
        described = features[shape.OUTLINE :]
        memory.describe(
            context, templates[usual], templates[other], size, following, floor, described
        )
        verdict = _consult(judge, features, tick, notes)
        memory.note_verdict(context, verdict)
        steps += 1 + (judge.widths[1] + judge.widths[2]) // GROUP

    memory.note_candidate(context, size, verdict)
    if verdict > 0 and memory.note_beat(context, size, verdict, mismatch):
        shape.absorb(templates, usual, other, features, sign, size, verdict >= memory.SURE)
    if verdict > review.HOPELESS:
        peak = shape.locate_peak(ticks, tick - origin)
        # Before the third tick, a peak would lie before the first sample.
        if 256 * tick + peak >= 3 * 256:
            review.enqueue(queue, tick, verdict, peak, size, mismatch)
    return steps


@njit(cache=True)
def _decide(
    ticks: Integers,
    origin: int,
    candidates: Integers,
    floor: int,
    context: np.void,
    templates: np.ndarray,
    queue: np.void,
    judge: Network,
    reviewer: Network,
    judge_notes: Notebook,
    reviewer_notes: Notebook,
) -> Integers:
    """Rows of (R peak in 256ths of a tick, tick and step of the decision, verdict).

    The first candidate was dealt with before, and only gives the second its gap.
    """
    beats = np.empty((len(candidates) + review.QUEUE_LENGTH, 4), np.int64)
    features = np.empty(review.REVIEW_FEATURES, np.int64)
    oldest = queue["rows"][0]
    count = 0
    for number in range(1, len(candidates)):
        now = candidates[number, 0]
        memory.advance(context, min(now - candidates[number - 1, 0], memory.LONG_AGO))
        step = _examine(
            ticks, origin, candidates[number], floor, context, templates, queue, judge, judge_notes
        )
        while step < _LAST_STEP and queue["length"] and review.is_ripe(queue, context, now):
            verdict, since = oldest[review.VERDICT], review.since_report(queue)
            if since < memory.REFRACTORY or now - oldest[review.TICK] >= memory.LONG_AGO:
                verdict = 0
            elif verdict < memory.SURE:
                review.describe_doubt(queue, context, features)
                verdict = _consult(reviewer, features, oldest[review.TICK], reviewer_notes)
                step += 1
            if verdict > 0:
                beat = beats[count]
                beat[0] = 256 * oldest[review.TICK] + oldest[review.PEAK]
                beat[1], beat[2], beat[3] = now + LOOK_AHEAD, step, oldest[review.VERDICT]
                count += 1
                queue["reported_at"], queue["reported_verdict"] = oldest[review.TICK], verdict
                queue["reported_interval"] = log2(since)
            review.dequeue(queue)
            step += 1
    return beats[:count]


class Fusion(Reference):
    def __init__(self, rate_hz: int, counts_per_mv: int, judge: Network, reviewer: Network) -> None:
        super().__init__(rate_hz, history=1)
        self.judge_notes = notebook(FEATURES)
        self.reviewer_notes = notebook(review.REVIEW_FEATURES)
        self._networks = judge, reviewer
        self._boxes = long, short = round(rate_hz / 50 + 1e-6), round(rate_hz / 60 + 1e-6)
        self._least_spike = max(counts_per_mv // 4, 2)
        self._floor = log2(32 * long * short * max(counts_per_mv, 48) // 32)
        # Of the spike filter and the two boxes, in 256ths of a sample.
        self._delay = 256 * front.SPIKE_DELAY + 128 * (long + short - 2)

        self._samples = np.empty(0, np.int64)
        self._ticks = np.zeros(_PAST_TICKS, np.int64)
        self._tick_count = 0
        self._smoother = np.zeros(1, front.SMOOTHER)
        self._tracker = np.zeros(1, front.TRACKER)
        self._tracker["best_at"] = -1 - front.SCORE_REACH
        self._tracker["waiting_at"] = -1 - LOOK_AHEAD
        self._candidates = np.array([[-1 - front.SCORE_REACH, 0, 0]], np.int64)
        self._context = np.zeros(1, memory.CONTEXT)
        self._context["since_beat"] = self._context["since_sure"] = memory.LONG_AGO
        self._context["mean_noise"] = 16 * self._floor
        self._templates = np.zeros(shape.TEMPLATES, shape.TEMPLATE)
        self._queue = np.zeros(1, review.QUEUE)
        self._queue["reported_at"] = -2 * memory.LONG_AGO
        self._unreported = np.empty((0, 4), np.int64)

    def time_s(self, ticks: Integers) -> np.ndarray:
        """When in the signal these ticks lie."""
        return (ticks + 1) / TICK_HZ - (1 + self._delay / 256) / self.rate_hz

    def scan(self, window: Integers, origin: int) -> Integers:
        ticks = np.concatenate([self._ticks[-_PAST_TICKS:], self._smooth(window)])
        first_tick = self._tick_count - _PAST_TICKS
        self._ticks, self._tick_count = ticks, first_tick + len(ticks)
        found = front.find_candidates(ticks, _PAST_TICKS, first_tick, self._tracker[0])
        self._candidates = np.concatenate([self._candidates[-1:], found])
        beats = _decide(
            ticks,
            first_tick,
            self._candidates,
            self._floor,
            self._context[0],
            self._templates,
            self._queue[0],
            *self._networks,
            self.judge_notes,
            self.reviewer_notes,
        )
        rows = np.concatenate([self._unreported, self._in_samples(beats)])
        due = rows[:, 1] < origin + len(window)
        self._unreported = rows[~due]
        return rows[due]

    def _smooth(self, window: Integers) -> Integers:
        past = (
            self._samples[-_PAST_SAMPLES:]
            if len(self._samples)
            else window[:1].repeat(_PAST_SAMPLES)
        )
        self._samples = np.concatenate([past, window[1:]])
        front.remove_spikes(self._samples, _PAST_SAMPLES, self._least_spike)
        return front.smooth(
            self._samples, _PAST_SAMPLES, self.rate_hz, self._boxes, self._smoother[0]
        )

    def _in_samples(self, beats: Integers) -> Integers:
        peak, tick, step, verdict = beats.T
        place = (peak + 256) * self.rate_hz // TICK_HZ - 256 - self._delay
        decided = ((tick + 1) * self.rate_hz - 1) // TICK_HZ + step
        confidence = np.clip(
            50 + ((verdict - memory.SURE) >> 1) + ((verdict - memory.SURE) >> 2), 0, 100
        )
        return np.stack([(place + 128) >> 8, decided, ((place + 128) & 255) - 128, confidence], 1)


def create(fs: int, counts_per_mv: int) -> Fusion:
    judge = unpack(weights.JUDGE, weights.JUDGE_WIDTHS)
    return Fusion(fs, counts_per_mv, judge, unpack(weights.REVIEWER, weights.REVIEWER_WIDTHS))
