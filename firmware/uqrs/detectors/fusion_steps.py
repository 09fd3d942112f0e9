"""The work that `fusion` does on a candidate, in steps short enough to sample between.

One step is taken at each sample. Candidates are at least 20 samples apart, and the work on one
always ends by then.
"""

from uqrs.detectors.fusion_context import (
    clear_context,
    describe,
    note_beat,
    note_candidate,
    note_verdict,
    pass_if_obvious,
    screen,
)
from uqrs.detectors.fusion_network import log2, run_group, run_output
from uqrs.detectors.fusion_review import (
    age_queue,
    clear_queue,
    dequeue,
    describe_doubt,
    enqueue,
    report,
    triage,
)
from uqrs.detectors.fusion_shape import absorb, clear_templates, compare, locate_peak, trace_outline
from uqrs.detectors.fusion_weights import JUDGE, REVIEWER
from uqrs.viper import const, micropython, ptr32

_FLOOR = const(7)
_CLOCK = const(15)
_WAITING = const(21)
_FOLLOWING = const(22)
_STAGE = const(24)
_STEP = const(25)  # samples since the candidate fell due
_CENTRE = const(26)  # its tick
_SIZE = const(27)
_NEXT_SIZE = const(28)
_NEAREST = const(32)
_GAP = const(33)
_UPTIME = const(35)  # the candidate's tick, plus 5, until it no longer matters
_TABLE_AT = const(36)
_UNIT = const(37)  # the slot of the next activation to work out
_QUEUED = const(64)
_FEATURES = const(72)
_FIRST_LAYER = const(128)
_SECOND_LAYER = const(176)
_LAYERS_END = const(192)
_QUEUE = const(288)
_ITS_CORE = const(27)
_ROW_VERDICT = const(1)

_REVIEW_FEATURES = const(28)
_CLOCK_MASK = const(0xFFFFFFF)
_LOOK_AHEAD = const(25)
_LONG_AGO = const(1023)
_LAST_STEP = const(19)
_OCTAVE = const(32)

# Verdicts.
_DISMISSED = const(-127)
_HOPELESS = const(-56)
_SURE = const(52)
_OBVIOUS = const(112)

# Stages.
_IDLE = const(0)
_COMPARING = const(1)
_PASSING = const(2)
_DESCRIBING = const(3)
_JUDGING = const(4)
_SORTING = const(5)
_REVIEWING = const(6)

# From triage().
_WAIT = const(0)
_ACCEPT = const(2)
_REVIEW = const(3)

# To the caller of take_step().
_MORE = const(1)
_BEAT = const(2)


@micropython.viper
def begin(memory: object) -> int:
    state = ptr32(memory)
    state[_CENTRE] = _CLOCK_MASK - 3  # where the front end takes its first score, less one
    clear_context(memory)
    clear_templates(memory)
    clear_queue(memory)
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
    least = state[_FLOOR] - _OCTAVE
    size = int(log2(state[_WAITING]))
    state[_SIZE] = size if size > least else least
    size = int(log2(state[_FOLLOWING]))
    state[_NEXT_SIZE] = size if size > least else least
    age_queue(memory, gap)
    if int(screen(memory)):
        trace_outline(memory)
        return _COMPARING
    note_candidate(memory, _DISMISSED)
    return _SORTING


@micropython.viper
def _conclude(memory: object, verdict: int) -> int:
    """Learn from the candidate, and queue it if it may be a beat."""
    state = ptr32(memory)
    mismatch = state[state[_NEAREST] + _ITS_CORE]
    note_candidate(memory, verdict)
    if verdict > 0:
        if int(note_beat(memory, verdict, mismatch)):
            absorb(memory, verdict >= _SURE)
    if verdict > _HOPELESS:
        peak = int(locate_peak(memory))
        # Before the third tick, a peak would lie before the first sample.
        if ((state[_UPTIME] - 5) << 8) + peak >= 3 << 8:
            enqueue(memory, verdict, peak, mismatch)
    return _SORTING


@micropython.viper
def _judge(memory: object) -> int:
    """One group of the first network's units, or at last its output. Returns the next stage."""
    state = ptr32(memory)
    unit = state[_UNIT]
    at = state[_TABLE_AT]
    if unit == _LAYERS_END:
        verdict = int(run_output(memory, JUDGE, at, _SECOND_LAYER, _LAYERS_END))
        note_verdict(memory, verdict)
        return int(_conclude(memory, verdict))
    if unit < _SECOND_LAYER:
        state[_TABLE_AT] = int(run_group(memory, JUDGE, at, _FEATURES, _FIRST_LAYER, unit))
    else:
        state[_TABLE_AT] = int(run_group(memory, JUDGE, at, _FIRST_LAYER, _SECOND_LAYER, unit))
    state[_UNIT] = unit + 8
    return _JUDGING


@micropython.viper
def _sort(memory: object) -> int:
    """Deal with the oldest candidate in the queue. Returns _BEAT if it is one."""
    state = ptr32(memory)
    stop = _FEATURES + _REVIEW_FEATURES
    verdict = 0
    if state[_STAGE] == _REVIEWING:
        at = run_group(memory, REVIEWER, state[_TABLE_AT], _FEATURES, stop, _FIRST_LAYER + 8)
        verdict = int(run_output(memory, REVIEWER, at, _FIRST_LAYER, _FIRST_LAYER + 16))
        state[_STAGE] = _SORTING
    else:
        action = int(triage(memory))
        if action == _WAIT:
            state[_STAGE] = _IDLE
            return 0
        if action == _REVIEW:
            describe_doubt(memory)
            state[_TABLE_AT] = int(run_group(memory, REVIEWER, 0, _FEATURES, stop, _FIRST_LAYER))
            state[_STAGE] = _REVIEWING
            return 0
        if action == _ACCEPT:
            verdict = state[_QUEUE + _ROW_VERDICT] - 128
    if verdict > 0:
        report(memory, verdict)
    dequeue(memory)
    return _BEAT if verdict > 0 else 0


@micropython.viper
def take_step(memory: object) -> int:
    """Returns _MORE if there is more to do, plus _BEAT if it has just reported a beat."""
    state = ptr32(memory)
    stage = state[_STAGE]
    outcome = 0
    if stage == _IDLE:
        state[_STEP] = 0
        stage = int(_admit(memory))
    elif stage == _COMPARING:
        compare(memory)
        stage = _PASSING if int(pass_if_obvious(memory)) else _DESCRIBING
    elif stage == _PASSING:
        stage = int(_conclude(memory, _OBVIOUS))
    elif stage == _DESCRIBING:
        describe(memory)
        state[_TABLE_AT] = 0
        state[_UNIT] = _FIRST_LAYER
        stage = _JUDGING
    elif stage == _JUDGING:
        stage = int(_judge(memory))
    else:
        outcome = int(_sort(memory))
        stage = state[_STAGE]
    state[_STEP] += 1
    if stage == _SORTING and (state[_QUEUED] == 0 or state[_STEP] >= _LAST_STEP):
        stage = _IDLE
    state[_STAGE] = stage
    return outcome if stage == _IDLE else outcome | _MORE
