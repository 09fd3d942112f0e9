"""The work that `fusion` does on a candidate, in turns short enough to sample between.

One turn belongs to each sample. The turns for one candidate end before the next falls due, and
reviews that do not fit wait for that one.
"""

from uqrs.detectors.fusion.candidates import measure_bends
from uqrs.detectors.fusion.context import (
    date_from_peak,
    is_obvious,
    note_beat,
    note_candidate,
    note_verdict,
    screen,
)
from uqrs.detectors.fusion.description import describe
from uqrs.detectors.fusion.network import log2, run_groups, run_output
from uqrs.detectors.fusion.review import (
    age_queue,
    dequeue,
    describe_doubt,
    enqueue,
    report,
    triage,
)
from uqrs.detectors.fusion.shape import absorb, compare, locate_peak, trace_outline
from uqrs.detectors.fusion.surroundings import overrule, repeats_leader, survey
from uqrs.detectors.fusion.weights import JUDGE, REVIEWER
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_HALF_SECOND = const(192)
_LONG_AGO = const(1023)
_SCORE_REACH = const(4)
_LOOK_AHEAD = const(25)
_OBVIOUS = const(112)
_HOPELESS = const(-36)
_DISMISSED = const(-127)
_CLEAR = const(1024)
_OUTLINE = const(24)
_TEMPLATE_COUNT = const(3)
_FIRST_PEAK = const(3)
_HABIT_BEATS = const(4)
_JUDGE_FIRST_UNITS = const(36)
_JUDGE_SECOND_UNITS = const(16)
_REVIEWER_UNITS = const(32)
_UNITS_A_TURN = const(4)
_TURNS_TO_REVIEW = const(3)
# end
# copied from uqrs.detectors.fusion.features
_JUDGE_FEATURES = const(66)
_REVIEWER_FEATURES = const(28)
# end
# copied from uqrs.detectors.fusion.layout
_CLOCK_MASK = const(268435455)
_ITS_CORE = const(27)
_TEMPLATE = const(30)
_ROW_VERDICT = const(1)
_IDLE = const(0)
_ADMITTING = const(1)
_SURVEYING = const(2)
_COMPARING = const(3)
_PASSING = const(4)
_DESCRIBING = const(5)
_JUDGING = const(6)
_SORTING = const(7)
_REVIEWING = const(8)
_WAIT = const(0)
_ACCEPT = const(2)
_REVIEW = const(3)
_LEAST_SCORE = const(7)
_LEAST_BULGE = const(8)
_MOST_TURNS = const(10)
_HEAD = const(12)
_PHASE = const(15)
_CLOCK = const(16)
_SCORE = const(17)
_BEST = const(18)
_WAITING = const(21)
_FLOOR = const(24)
_LEAST_HEIGHT = const(25)
_STAGE = const(26)
_TURN = const(27)
_TABLE_AT = const(28)
_UNIT = const(29)
_UNITS_END = const(30)
_CENTRE = const(31)
_SIZE = const(32)
_NEAREST = const(37)
_GAP = const(38)
_UPTIME = const(40)
_DUE_PHASE = const(41)
_DUE_HEAD = const(42)
_FLAT = const(43)
_REPEATING = const(46)
_SINCE_LEADER = const(55)
_SINCE_BEAT = const(56)
_SINCE_SURE = const(57)
_BEAT_VERDICT = const(62)
_CLARITY = const(67)
_MEAN_NOISE = const(69)
_NOISE_FINE = const(70)
_NOISE_ROUGH = const(71)
_PREVIOUS_VERDICT = const(74)
_SIDE = const(75)
_RECENT = const(78)
_STEADY = const(79)
_LOG_TOTAL = const(82)
_QUEUED = const(83)
_REPORTED_AGE = const(84)
_QUEUE = const(87)
_FEATURES = const(143)
_LEADER = const(209)
_TEMPLATES = const(239)
_FIRST_LAYER = const(329)
_SECOND_LAYER = const(167)
# end

_FIRST_END = const(_FIRST_LAYER + _JUDGE_FIRST_UNITS)
_SECOND_END = const(_SECOND_LAYER + _JUDGE_SECOND_UNITS)


@micropython.viper
def start_turns(state: ptr32) -> int:
    state[_FLOOR] = int(log2(state[_LEAST_SCORE]))
    state[_LEAST_HEIGHT] = int(log2(state[_LEAST_BULGE]))
    state[_CENTRE] = (0 - _SCORE_REACH) & _CLOCK_MASK
    state[_SINCE_LEADER] = state[_SINCE_BEAT] = state[_SINCE_SURE] = _LONG_AGO
    state[_BEAT_VERDICT] = state[_PREVIOUS_VERDICT] = 128
    state[_CLARITY] = _CLEAR
    state[_MEAN_NOISE] = state[_NOISE_FINE] = state[_NOISE_ROUGH] = state[_FLOOR] << 4
    state[_RECENT] = state[_STEADY] = 16 * (_HALF_SECOND + _OCTAVE // 2)
    state[_LOG_TOTAL] = 9 * _OCTAVE
    state[_REPORTED_AGE] = 3 * _LONG_AGO
    state[_SIDE] = _HABIT_BEATS
    for template in range(_LEADER, _TEMPLATES + _TEMPLATE_COUNT * _TEMPLATE, _TEMPLATE):
        for index in range(_OUTLINE):
            state[template + index] = 128 << 4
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
    state[_REPORTED_AGE] = age if age < 3 * _LONG_AGO else 3 * _LONG_AGO
    if state[_QUEUED]:
        age_queue(memory, gap)
    if int(screen(memory)):
        trace_outline(memory)
        return _SURVEYING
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
        date_from_peak(memory, peak)
        if (state[_UPTIME] - 1 - _SCORE_REACH) * 256 + peak >= _FIRST_PEAK * 256:
            enqueue(memory, verdict, peak, mismatch)
    return _SORTING


@micropython.viper
def _settle_oldest(memory: object) -> bool:
    """A turn towards a decision on the oldest candidate. Returns whether it reported a beat."""
    state = ptr32(memory)
    if state[_STAGE] == _REVIEWING:
        early = state[_UNIT] == _FIRST_LAYER
        state[_UNITS_END] = state[_UNIT] + _REVIEWER_UNITS // 2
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
        elif stage == _SURVEYING:
            stage = _COMPARING
            if int(survey(memory)) == 0:
                note_candidate(memory, _DISMISSED)
                stage = _SORTING
        elif stage == _COMPARING:
            compare(memory)
            state[_REPEATING] = int(repeats_leader(memory))
            stage = _PASSING if int(is_obvious(memory)) else _DESCRIBING
        elif stage == _PASSING:
            stage = int(_conclude(memory, _OBVIOUS, False))
        elif stage == _DESCRIBING:
            measure_bends(memory, recent)
            describe(memory)
            state[_TABLE_AT] = 0
            state[_UNIT] = _FIRST_LAYER
            stage = _JUDGING
        elif stage != _JUDGING:
            reported = int(_settle_oldest(memory))
            stage = state[_STAGE]
        elif state[_UNIT] >= _FIRST_LAYER:
            # One call takes as many turns as it may.
            turns = (_FIRST_END - state[_UNIT]) // _UNITS_A_TURN
            if turns > most - taken:
                turns = most - taken
            state[_UNITS_END] = state[_UNIT] + _UNITS_A_TURN * turns
            run_groups(memory, JUDGE, _FEATURES, _FEATURES + _JUDGE_FEATURES)
            if state[_UNIT] == _FIRST_END:
                state[_UNIT] = _SECOND_LAYER
        elif state[_UNIT] < _SECOND_END:
            state[_UNITS_END] = state[_UNIT] + 2 * _UNITS_A_TURN
            run_groups(memory, JUDGE, _FIRST_LAYER, _FIRST_END)
        else:
            verdict = int(run_output(memory, JUDGE, _SECOND_LAYER, _SECOND_END))
            verdict = int(overrule(memory, verdict))
            stage = int(_conclude(memory, verdict, True))
        taken += turns
        state[_TURN] += turns
        if stage == _SORTING:
            if state[_QUEUED] == 0 or state[_TURN] == state[_MOST_TURNS]:
                stage = _IDLE
        state[_STAGE] = stage
    return taken * reported
