"""The second look of `fusion`: a doubtful candidate waits until what follows it is known."""

from uqrs.detectors.fusion.network import log2, saturate
from uqrs.detectors.fusion.rhythm import familiarity
from uqrs.viper import const, micropython, ptr32

_AGE = const(0)
_FRACTION = const(1)
_CONFIDENCE = const(2)
_RATE = const(3)
_DELAY = const(8)
_STEP = const(25)
_SIZE = const(27)
_DUE_PHASE = const(36)
_FLAT = const(38)
_BEATS = const(40)
_MEAN_SIZE = const(45)
_CLARITY = const(47)
_RECENT = const(59)
_STEADY = const(60)
_IRREGULARITY = const(61)

_QUEUED = const(64)  # the slots of the queue in use
_REPORTED_AGE = const(65)  # of the last beat reported, in ticks
_REPORTED_VERDICT = const(66)
_REPORTED_INTERVAL = const(67)
_FEATURES = const(68)
_DOUBT_END = const(101)
_QUEUE = const(280)  # the oldest candidate comes first

# A row of the queue.
_ROW_AGE = const(0)  # ticks before the latest candidate
_ROW_VERDICT = const(1)  # with 128 added
_ROW_PEAK = const(2)  # in 256ths of a tick, with _PEAK_BIAS added
_ROW_SIZE = const(3)
_ROW_MISMATCH = const(4)
_ROW_BAR = const(5)  # the verdict, with 128 added, that needs no review
_ROW = const(6)
_QUEUE_SLOTS = const(8 * _ROW)

_PEAK_BIAS = const(4096)
_LOOK_AHEAD = const(25)
_HALF_SECOND = const(192)
_LONG_AGO = const(1023)
_REFRACTORY = const(25)
_RIVAL_TICKS = const(40)
_BEYOND_DOUBT = const(68)
_CLEAR = const(16 * 64)

# What triage() makes of the oldest candidate.
_WAIT = const(0)
_DROP = const(1)
_ACCEPT = const(2)
_REVIEW = const(3)


@micropython.viper
def start_queue(state: ptr32) -> int:
    state[_REPORTED_AGE] = 2 * _LONG_AGO
    return 0


@micropython.viper
def age_queue(state: ptr32, gap: int) -> int:
    row = 0
    while row < state[_QUEUED]:
        state[_QUEUE + _ROW_AGE + row] += gap
        row += _ROW
    return 0


@micropython.viper
def dequeue(state: ptr32) -> int:
    state[_QUEUED] -= _ROW
    slot = 0
    while slot < state[_QUEUED]:
        state[_QUEUE + slot] = state[_QUEUE + _ROW + slot]
        slot += 1
    return 0


@micropython.viper
def enqueue(memory: object, verdict: int, peak: int, mismatch: int) -> int:
    state = ptr32(memory)
    if state[_QUEUED] == _QUEUE_SLOTS:
        dequeue(memory)
    row = _QUEUE + state[_QUEUED]
    state[row + _ROW_AGE] = 0
    state[row + _ROW_VERDICT] = verdict + 128
    state[row + _ROW_PEAK] = peak + _PEAK_BIAS
    state[row + _ROW_SIZE] = state[_SIZE]
    state[row + _ROW_MISMATCH] = mismatch
    # The clearer the signal, the less a review adds.
    bar = 40 - ((state[_CLARITY] - _CLEAR) >> 3)
    state[row + _ROW_BAR] = 128 + (
        28 if bar < 28 else bar if bar < _BEYOND_DOUBT else _BEYOND_DOUBT
    )
    state[_QUEUED] += _ROW
    return 0


@micropython.viper
def triage(state: ptr32) -> int:
    """What to do now with the oldest candidate."""
    oldest = _QUEUE  # a constant index this large is miscompiled for Xtensa
    age = state[oldest + _ROW_AGE]
    if age >= _LONG_AGO or state[_REPORTED_AGE] - age < _REFRACTORY:
        return _DROP
    if state[oldest + _ROW_VERDICT] >= state[oldest + _ROW_BAR]:
        return _ACCEPT
    # Once the signal has gone flat, as it does at its end, there is nothing to wait for.
    if state[_FLAT] or state[_QUEUED] >= _QUEUE_SLOTS - _ROW:
        return _REVIEW
    row = _ROW
    while row < state[_QUEUED]:
        if state[_QUEUE + _ROW_VERDICT + row] >= state[_QUEUE + _ROW_BAR + row]:
            return _REVIEW
        row += _ROW
    if age < 48:
        return _WAIT
    if age > 150 or state[_BEATS] < 3 or int(log2(age)) > (state[_STEADY] >> 4) + 6:
        return _REVIEW
    return _WAIT


@micropython.viper
def _strongest(state: ptr32, nearest: int, furthest: int, besides: int) -> int:
    """The row of the best candidate within a span of ticks after the oldest, or 0."""
    best = 0
    oldest = _QUEUE  # a constant index this large is miscompiled for Xtensa
    row = _QUEUE + _ROW
    while row < _QUEUE + state[_QUEUED]:
        until = state[oldest + _ROW_AGE] - state[row + _ROW_AGE]
        if until >= nearest and until < furthest and row != besides:
            if best == 0 or state[row + _ROW_VERDICT] > state[best + _ROW_VERDICT]:
                best = row
        row += _ROW
    return best


@micropython.viper
def _describe_follower(memory: object, row: int, since: int, out: int) -> int:
    state = ptr32(memory)
    if row == 0:
        stop = out + 7
        while out < stop:
            state[out] = 0
            out += 1
        return 0
    steady = state[_STEADY] >> 4
    oldest = _QUEUE  # a constant index this large is miscompiled for Xtensa
    until = state[oldest + _ROW_AGE] - state[row + _ROW_AGE]
    interval = int(log2(until))
    skipping = int(log2(since + until))
    state[out] = ((state[row + _ROW_VERDICT] - 128) >> 1) + 40
    state[out + 1] = (state[oldest + _ROW_MISMATCH] - state[row + _ROW_MISMATCH]) >> 2
    state[out + 2] = interval - _HALF_SECOND
    state[out + 3] = 2 * (interval - steady)
    state[out + 4] = int(familiarity(memory, interval))
    state[out + 5] = 2 * (skipping - steady) - 32
    state[out + 6] = int(familiarity(memory, skipping))
    return 0


@micropython.viper
def describe_doubt(memory: object) -> int:
    """The features that set the oldest candidate between the last beat and those that follow."""
    state = ptr32(memory)
    oldest = _QUEUE  # a constant index this large is miscompiled for Xtensa
    since = state[_REPORTED_AGE] - state[oldest + _ROW_AGE]
    if since > _LONG_AGO:
        since = _LONG_AGO
    interval = int(log2(since))
    steady = state[_STEADY] >> 4
    state[_FEATURES] = state[oldest + _ROW_VERDICT] - 128
    state[_FEATURES + 1] = state[oldest + _ROW_SIZE] - (state[_MEAN_SIZE] >> 4)
    state[_FEATURES + 2] = (state[oldest + _ROW_MISMATCH] >> 2) - 32
    state[_FEATURES + 3] = interval - _HALF_SECOND
    state[_FEATURES + 4] = 2 * (interval - steady)
    state[_FEATURES + 5] = int(familiarity(memory, interval))
    state[_FEATURES + 6] = (state[_REPORTED_VERDICT] >> 1) - 24
    state[_FEATURES + 7] = 2 * (state[_REPORTED_INTERVAL] - steady)
    state[_FEATURES + 8] = (state[_STEADY] - state[_RECENT]) >> 3
    state[_FEATURES + 9] = (state[_IRREGULARITY] >> 2) - 32
    state[_FEATURES + 10] = (state[_CLARITY] - _CLEAR) >> 3
    state[_FEATURES + 11] = int(log2(state[oldest + _ROW_AGE] + 8)) - steady
    rival = _strongest(memory, 0, _RIVAL_TICKS, 0)
    successor = _strongest(memory, _RIVAL_TICKS, _LONG_AGO, 0)
    runner_up = _strongest(memory, _RIVAL_TICKS, _LONG_AGO, successor)
    _describe_follower(memory, rival, since, _FEATURES + 12)
    _describe_follower(memory, successor, since, _FEATURES + 19)
    _describe_follower(memory, runner_up, since, _FEATURES + 26)
    saturate(memory, _FEATURES, _DOUBT_END)
    return 0


@micropython.viper
def report(memory: object, verdict: int) -> int:
    """Give out the oldest candidate as a beat."""
    state = ptr32(memory)
    oldest = _QUEUE  # a constant index this large is miscompiled for Xtensa
    age = state[oldest + _ROW_AGE]
    since = state[_REPORTED_AGE] - age
    state[_REPORTED_INTERVAL] = int(log2(since if since < _LONG_AGO else _LONG_AGO))
    state[_REPORTED_AGE] = age
    state[_REPORTED_VERDICT] = verdict

    # From the tick at which this work began: in 256ths of a tick, then of a sample.
    place = state[oldest + _ROW_PEAK] - _PEAK_BIAS - ((age + _LOOK_AHEAD) << 8)
    place = ((place * state[_RATE]) >> 7) - 2 * state[_DUE_PHASE] - state[_DELAY] + 128
    state[_AGE] = state[_STEP] + 1 - (place >> 8)
    state[_FRACTION] = (place & 255) - 128

    margin = state[oldest + _ROW_VERDICT] - state[oldest + _ROW_BAR]
    confidence = 50 + ((3 * margin) >> 2)
    if confidence > 100:
        confidence = 100
    state[_CONFIDENCE] = confidence if confidence > 0 else 0
    return 0
