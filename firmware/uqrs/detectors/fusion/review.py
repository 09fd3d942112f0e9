"""The second look of `fusion`: a doubtful candidate waits until what follows it is known."""

from uqrs.detectors.fusion.network import log2, saturate
from uqrs.detectors.fusion.rhythm import familiarity
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.base
_AGE = const(0)
_FRACTION = const(1)
_CONFIDENCE = const(2)
# end
# copied from uqrs.detectors.fusion.thresholds
_HALF_SECOND = const(192)
_LONG_AGO = const(1023)
_LOOK_AHEAD = const(25)
_REFRACTORY = const(24)
_BEYOND_DOUBT = const(68)
_CLEAR = const(1024)
_BEATS_TO_SETTLE = const(3)
_QUEUE_LENGTH = const(8)
_LOWEST_BAR = const(16)
_CLEAR_BAR = const(32)
_SAME_PEAK = const(2)
_RIVAL_SPAN = const(40)
_SHORTEST_WAIT = const(48)
_LONGEST_WAIT = const(150)
_OVERDUE = const(6)
# end
# copied from uqrs.detectors.fusion.features
_FOLLOWER_VERDICT = const(0)
_FOLLOWER_MATCH = const(1)
_FOLLOWER_INTERVAL = const(2)
_FOLLOWER_INTERVAL_TO_STEADY = const(3)
_FOLLOWER_FAMILIARITY = const(4)
_SKIP_TO_STEADY = const(5)
_SKIP_FAMILIARITY = const(6)
_FOLLOWER_FEATURES = const(7)
_DOUBT_VERDICT = const(0)
_DOUBT_SIZE_TO_MEAN = const(1)
_DOUBT_MISMATCH = const(2)
_DOUBT_INTERVAL = const(3)
_DOUBT_INTERVAL_TO_STEADY = const(4)
_DOUBT_FAMILIARITY = const(5)
_VERDICT_ON_REPORTED = const(6)
_REPORTED_TO_STEADY = const(7)
_DOUBT_STEADY_TO_RECENT = const(8)
_DOUBT_IRREGULARITY = const(9)
_DOUBT_CLARITY = const(10)
_WAIT_TO_STEADY = const(11)
_DOUBT_FINE_TO_MEAN = const(12)
_DOUBT_FINE_MARGIN = const(13)
_RIVAL = const(14)
_SUCCESSOR = const(21)
_REVIEWER_FEATURES = const(28)
# end
# copied from uqrs.detectors.fusion.layout
_AGE_BIAS = const(16)
_ROW_AGE = const(0)
_ROW_VERDICT = const(1)
_ROW_PEAK = const(2)
_ROW_SIZE = const(3)
_ROW_FINE = const(4)
_ROW_MISMATCH = const(5)
_ROW_BAR = const(6)
_ROW = const(7)
_WAIT = const(0)
_DROP = const(1)
_ACCEPT = const(2)
_REVIEW = const(3)
_RATE = const(3)
_DELAY = const(9)
_TURN = const(27)
_SIZE = const(32)
_DUE_PHASE = const(41)
_FLAT = const(43)
_FINE = const(50)
_BEATS = const(61)
_MEAN_SIZE = const(64)
_MEAN_FINE = const(65)
_CLARITY = const(67)
_NOISE_FINE = const(70)
_RECENT = const(78)
_STEADY = const(79)
_IRREGULARITY = const(80)
_QUEUED = const(83)
_REPORTED_AGE = const(84)
_REPORTED_VERDICT = const(85)
_REPORTED_INTERVAL = const(86)
_QUEUE = const(87)
_FEATURES = const(143)
# end

_QUEUE_SLOTS = const(_QUEUE_LENGTH * _ROW)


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
    # The clearer the signal, the less a review adds.
    bar = _CLEAR_BAR - ((state[_CLARITY] - _CLEAR) >> 3)
    bar = _LOWEST_BAR if bar < _LOWEST_BAR else bar if bar < _BEYOND_DOUBT else _BEYOND_DOUBT
    age = _AGE_BIAS - ((peak + 128) >> 8)
    # A sure candidate takes the place of one that led to the same R peak.
    if verdict >= bar and state[_QUEUED] > 0:
        if state[_QUEUE - _ROW + _ROW_AGE + state[_QUEUED]] - age <= _SAME_PEAK:
            state[_QUEUED] -= _ROW
    if state[_QUEUED] == _QUEUE_SLOTS:
        dequeue(memory)
    row = _QUEUE + state[_QUEUED]
    state[row + _ROW_AGE] = age
    state[row + _ROW_VERDICT] = verdict + 128
    state[row + _ROW_PEAK] = (peak + 128) & 255
    state[row + _ROW_SIZE] = state[_SIZE]
    state[row + _ROW_FINE] = state[_FINE]
    state[row + _ROW_MISMATCH] = mismatch
    state[row + _ROW_BAR] = bar + 128
    state[_QUEUED] += _ROW
    return 0


@micropython.viper
def triage(state: ptr32) -> int:
    """What to do now with the oldest candidate."""
    age = state[_QUEUE + _ROW_AGE] - _AGE_BIAS
    if age >= _LONG_AGO or state[_REPORTED_AGE] - state[_QUEUE + _ROW_AGE] < _REFRACTORY:
        return _DROP
    if state[_QUEUE + _ROW_VERDICT] >= state[_QUEUE + _ROW_BAR]:
        return _ACCEPT
    # Once the signal has gone flat, as it does at its end, there is nothing to wait for.
    if state[_FLAT] or state[_QUEUED] >= _QUEUE_SLOTS - _ROW:
        return _REVIEW
    row = _ROW
    while row < state[_QUEUED]:
        if state[_QUEUE + _ROW_VERDICT + row] >= state[_QUEUE + _ROW_BAR + row]:
            return _REVIEW
        row += _ROW
    if age < _SHORTEST_WAIT:
        return _WAIT
    if (
        age > _LONGEST_WAIT
        or state[_BEATS] < _BEATS_TO_SETTLE
        or int(log2(age)) > (state[_STEADY] >> 4) + _OVERDUE
    ):
        return _REVIEW
    return _WAIT


@micropython.viper
def _strongest(state: ptr32, nearest: int, furthest: int) -> int:
    """The row of the best candidate within a span of points after the oldest, or 0."""
    best = 0
    row = _QUEUE + _ROW
    while row < _QUEUE + state[_QUEUED]:
        until = state[_QUEUE + _ROW_AGE] - state[row + _ROW_AGE]
        if until >= nearest and until < furthest:
            if best == 0 or state[row + _ROW_VERDICT] > state[best + _ROW_VERDICT]:
                best = row
        row += _ROW
    return best


@micropython.viper
def _describe_follower(memory: object, nearest: int, furthest: int, since: int, out: int) -> int:
    state = ptr32(memory)
    row = int(_strongest(memory, nearest, furthest))
    if row == 0:
        stop = out + _FOLLOWER_FEATURES
        while out < stop:
            state[out] = 0
            out += 1
        return 0
    steady = state[_STEADY] >> 4
    until = state[_QUEUE + _ROW_AGE] - state[row + _ROW_AGE]
    interval = int(log2(until))
    skipping = int(log2(since + until))
    state[out + _FOLLOWER_VERDICT] = ((state[row + _ROW_VERDICT] - 128) >> 1) + 40
    state[out + _FOLLOWER_MATCH] = (state[_QUEUE + _ROW_MISMATCH] - state[row + _ROW_MISMATCH]) >> 2
    state[out + _FOLLOWER_INTERVAL] = interval - _HALF_SECOND
    state[out + _FOLLOWER_INTERVAL_TO_STEADY] = 2 * (interval - steady)
    state[out + _FOLLOWER_FAMILIARITY] = int(familiarity(memory, interval))
    state[out + _SKIP_TO_STEADY] = 2 * (skipping - steady) - 32
    state[out + _SKIP_FAMILIARITY] = int(familiarity(memory, skipping))
    return 0


@micropython.viper
def describe_doubt(memory: object) -> int:
    """The features that set the oldest candidate between the last beat and those that follow."""
    state = ptr32(memory)
    since = state[_REPORTED_AGE] - state[_QUEUE + _ROW_AGE]
    if since > _LONG_AGO:
        since = _LONG_AGO
    interval = int(log2(since))
    steady = state[_STEADY] >> 4
    waited = state[_QUEUE + _ROW_AGE] - _AGE_BIAS
    state[_FEATURES + _DOUBT_VERDICT] = state[_QUEUE + _ROW_VERDICT] - 128
    state[_FEATURES + _DOUBT_SIZE_TO_MEAN] = state[_QUEUE + _ROW_SIZE] - (state[_MEAN_SIZE] >> 4)
    state[_FEATURES + _DOUBT_MISMATCH] = (state[_QUEUE + _ROW_MISMATCH] >> 2) - 32
    state[_FEATURES + _DOUBT_INTERVAL] = interval - _HALF_SECOND
    state[_FEATURES + _DOUBT_INTERVAL_TO_STEADY] = 2 * (interval - steady)
    state[_FEATURES + _DOUBT_FAMILIARITY] = int(familiarity(memory, interval))
    state[_FEATURES + _VERDICT_ON_REPORTED] = (state[_REPORTED_VERDICT] >> 1) - 24
    state[_FEATURES + _REPORTED_TO_STEADY] = 2 * (state[_REPORTED_INTERVAL] - steady)
    state[_FEATURES + _DOUBT_STEADY_TO_RECENT] = (state[_STEADY] - state[_RECENT]) >> 3
    state[_FEATURES + _DOUBT_IRREGULARITY] = (state[_IRREGULARITY] >> 2) - 32
    state[_FEATURES + _DOUBT_CLARITY] = (state[_CLARITY] - _CLEAR) >> 3
    state[_FEATURES + _WAIT_TO_STEADY] = int(log2(waited + 8)) - steady
    state[_FEATURES + _DOUBT_FINE_TO_MEAN] = state[_QUEUE + _ROW_FINE] - (state[_MEAN_FINE] >> 4)
    state[_FEATURES + _DOUBT_FINE_MARGIN] = ((state[_MEAN_FINE] - state[_NOISE_FINE]) >> 4) - 48
    _describe_follower(memory, 0, _RIVAL_SPAN, since, _FEATURES + _RIVAL)
    _describe_follower(memory, _RIVAL_SPAN, _LONG_AGO, since, _FEATURES + _SUCCESSOR)
    saturate(memory, _FEATURES, _FEATURES + _REVIEWER_FEATURES)
    return 0


@micropython.viper
def report(memory: object, verdict: int) -> int:
    """Give out the oldest candidate as a beat."""
    state = ptr32(memory)
    age = state[_QUEUE + _ROW_AGE]
    since = state[_REPORTED_AGE] - age
    state[_REPORTED_INTERVAL] = int(log2(since if since < _LONG_AGO else _LONG_AGO))
    state[_REPORTED_AGE] = age
    state[_REPORTED_VERDICT] = verdict

    # From the point at which this work began: in 256ths of a point, then of a sample.
    place = state[_QUEUE + _ROW_PEAK] - 128 - ((age + (_LOOK_AHEAD - _AGE_BIAS)) << 8)
    place = ((place * state[_RATE]) >> 7) - 2 * state[_DUE_PHASE] - state[_DELAY] + 128
    state[_AGE] = state[_TURN] + 1 - (place >> 8)
    state[_FRACTION] = (place & 255) - 128

    margin = state[_QUEUE + _ROW_VERDICT] - state[_QUEUE + _ROW_BAR]
    confidence = 50 + ((3 * margin) >> 2)
    if confidence > 100:
        confidence = 100
    state[_CONFIDENCE] = confidence if confidence > 0 else 0
    return 0
