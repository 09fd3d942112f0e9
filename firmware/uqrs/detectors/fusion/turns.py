"""The work that `fusion` does on a candidate, in turns short enough to sample between.

One turn belongs to each sample. The turns for one candidate end before the next falls due, and
reviews that do not fit wait for that one.
"""

from uqrs.detectors.fusion.context import (
    describe,
    is_obvious,
    note_beat,
    note_candidate,
    note_verdict,
    screen,
    start_context,
)
from uqrs.detectors.fusion.network import log2, run_groups, run_output
from uqrs.detectors.fusion.review import (
    age_queue,
    dequeue,
    describe_doubt,
    enqueue,
    report,
    start_queue,
    triage,
)
from uqrs.detectors.fusion.rhythm import start_rhythm
from uqrs.detectors.fusion.shape import absorb, compare, locate_peak, start_shapes, trace_outline
from uqrs.detectors.fusion.weights import JUDGE, REVIEWER
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_LONG_AGO = const(1023)
_SCORE_REACH = const(4)
_LOOK_AHEAD = const(25)
_OBVIOUS = const(112)
_HOPELESS = const(-56)
_DISMISSED = const(-127)
_FIRST_PEAK = const(3)
_JUDGE_SECOND_UNITS = const(16)
_REVIEWER_UNITS = const(12)
_TURNS_TO_REVIEW = const(3)
# end
# copied from uqrs.detectors.fusion.features
_JUDGE_FEATURES = const(59)
_REVIEWER_FEATURES = const(33)
# end
# copied from uqrs.detectors.fusion.layout
_CLOCK_MASK = const(268435455)
_ITS_CORE = const(27)
_ROW_VERDICT = const(1)
_IDLE = const(0)
_ADMITTING = const(1)
_COMPARING = const(2)
_PASSING = const(3)
_DESCRIBING = const(4)
_JUDGING = const(5)
_SORTING = const(6)
_REVIEWING = const(7)
_WAIT = const(0)
_ACCEPT = const(2)
_REVIEW = const(3)
_FLOOR = const(7)
_MOST_TURNS = const(9)
_HEAD = const(11)
_PHASE = const(14)
_CLOCK = const(15)
_SCORE = const(16)
_BEST = const(17)
_WAITING = const(20)
_STAGE = const(23)
_TURN = const(24)
_TABLE_AT = const(25)
_UNIT = const(26)
_UNITS_END = const(27)
_CENTRE = const(28)
_SIZE = const(29)
_NEAREST = const(34)
_GAP = const(35)
_UPTIME = const(37)
_DUE_PHASE = const(38)
_DUE_HEAD = const(39)
_FLAT = const(40)
_QUEUED = const(64)
_REPORTED_AGE = const(65)
_QUEUE = const(68)
_FEATURES = const(116)
_FIRST_LAYER = const(175)
_SECOND_LAYER = const(215)
# end

_LAYERS_END = const(_SECOND_LAYER + _JUDGE_SECOND_UNITS)


@micropython.viper
def start_turns(memory: object) -> int:
    state = ptr32(memory)
    state[_CENTRE] = (0 - _SCORE_REACH) & _CLOCK_MASK
    start_context(memory)
    start_rhythm(memory)
    start_shapes(memory)
    start_queue(memory)
    return 0


@micropython.viper
def _admit(memory: object) -> int:
    """Take over the candidate that has fallen due. Returns the next stage."""
    state = ptr32(memory)
    centre = (state[_CLOCK] - _LOOK_AHEAD) & _CLOCK_MASK
    gap = (centre - state[_CENTRE]) & _CLOCK_MASK
    if gap > _LONG_AGO:
        gap = _LONG_AGO
    state[_CENTRE] = centre
    state[_GAP] = gap
    if state[_UPTIME] < _LONG_AGO:
        state[_UPTIME] += gap
    state[_TURN] = 0
    state[_DUE_PHASE] = state[_PHASE]
    state[_DUE_HEAD] = state[_HEAD]
    state[_FLAT] = 0 if state[_BEST] | state[_SCORE] else 1
    least = state[_FLOOR] - _OCTAVE
    size = int(log2(state[_WAITING]))
    state[_SIZE] = size if size > least else least
    age = state[_REPORTED_AGE] + gap
    state[_REPORTED_AGE] = age if age < 2 * _LONG_AGO else 2 * _LONG_AGO
    if state[_QUEUED]:
        age_queue(memory, gap)
    if int(screen(memory)):
        trace_outline(memory)
        return _COMPARING
    note_candidate(memory, _DISMISSED)
    return _SORTING


@micropython.viper
def _conclude(memory: object, verdict: int, consulted: bool) -> int:
    """Learn from the candidate, and queue it if it may be a beat. Returns the next stage."""
    state = ptr32(memory)
    mismatch = state[state[_NEAREST] + _ITS_CORE]
    note_verdict(memory, verdict, consulted)
    note_candidate(memory, verdict)
    if verdict > 0:
        trust = int(note_beat(memory, verdict, mismatch))
        if trust >= 0:
            absorb(memory, trust)
    if verdict > _HOPELESS:
        peak = int(locate_peak(memory, verdict))
        if (state[_UPTIME] - 1 - _SCORE_REACH) * 256 + peak >= _FIRST_PEAK * 256:
            enqueue(memory, verdict, peak, mismatch)
    return _SORTING


@micropython.viper
def _settle_oldest(memory: object) -> bool:
    """A turn towards a decision on the oldest candidate. Returns whether it reported a beat."""
    state = ptr32(memory)
    if state[_STAGE] == _REVIEWING:
        early = state[_UNIT] == _FIRST_LAYER
        state[_UNITS_END] = _FIRST_LAYER + 8 if early else _FIRST_LAYER + _REVIEWER_UNITS
        run_groups(memory, REVIEWER, _FEATURES, _FEATURES + _REVIEWER_FEATURES)
        if early:
            return False
        verdict = int(run_output(memory, REVIEWER, _FIRST_LAYER, _FIRST_LAYER + _REVIEWER_UNITS))
        state[_STAGE] = _SORTING
    else:
        action = int(triage(memory))
        no_time = state[_TURN] + _TURNS_TO_REVIEW > state[_MOST_TURNS]
        if action == _WAIT or (action == _REVIEW and no_time):
            state[_STAGE] = _IDLE
            return False
        if action == _REVIEW:
            describe_doubt(memory)
            state[_TABLE_AT] = 0
            state[_UNIT] = _FIRST_LAYER
            state[_STAGE] = _REVIEWING
            return False
        verdict = state[_QUEUE + _ROW_VERDICT] - 128 if action == _ACCEPT else 0
    if verdict > 0:
        report(memory, verdict)
    dequeue(memory)
    return verdict > 0


@micropython.viper
def take_turns(memory: object, recent: object, most: int) -> int:
    """Take up to `most` turns. Stops at a beat and returns how many it took, or else returns 0."""
    state = ptr32(memory)
    stage = state[_STAGE]
    taken = reported = 0
    while stage != _IDLE and taken < most and reported == 0:
        turns = 1
        if stage == _ADMITTING:
            stage = int(_admit(memory))
        elif stage == _COMPARING:
            compare(memory)
            stage = _PASSING if int(is_obvious(memory)) else _DESCRIBING
        elif stage == _PASSING:
            stage = int(_conclude(memory, _OBVIOUS, False))
        elif stage == _DESCRIBING:
            describe(memory, recent)
            state[_TABLE_AT] = 0
            state[_UNIT] = _FIRST_LAYER
            stage = _JUDGING
        elif stage != _JUDGING:
            reported = int(_settle_oldest(memory))
            stage = state[_STAGE]
        elif state[_UNIT] < _SECOND_LAYER:
            # A turn is four units, and one call takes as many turns as it may.
            turns = (_SECOND_LAYER - state[_UNIT]) >> 2
            if turns > most - taken:
                turns = most - taken
            state[_UNITS_END] = state[_UNIT] + 4 * turns
            run_groups(memory, JUDGE, _FEATURES, _FEATURES + _JUDGE_FEATURES)
        elif state[_UNIT] < _LAYERS_END:
            # Most of these inputs are 0 and cost little, so a turn is eight units.
            state[_UNITS_END] = state[_UNIT] + 8
            run_groups(memory, JUDGE, _FIRST_LAYER, _SECOND_LAYER)
        else:
            verdict = run_output(memory, JUDGE, _SECOND_LAYER, _LAYERS_END)
            stage = int(_conclude(memory, verdict, True))
        taken += turns
        state[_TURN] += turns
        if stage == _SORTING:
            if state[_QUEUED] == 0 or state[_TURN] == state[_MOST_TURNS]:
                stage = _IDLE
        state[_STAGE] = stage
    return taken * reported
