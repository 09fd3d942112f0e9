"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths, and
verdicts are stored with 128 added.
"""

from uqrs.detectors.fusion.candidates import measure_bends
from uqrs.detectors.fusion.network import log2, saturate
from uqrs.detectors.fusion.rhythm import familiarity, note_interval
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_HALF_SECOND = const(192)
_LONG_AGO = const(1023)
_REFRACTORY = const(25)
_EARNS_CREDIT = const(80)
_BEYOND_DOUBT = const(68)
_SURE = const(52)
_ENDS_CREDIT = const(-32)
_FULL_STRENGTH = const(96)
_CLEAR = const(1024)
_BEATS_TO_SETTLE = const(3)
_BEATS_COUNTED = const(8)
_SCREEN_SPAN = const(200)
_DUE_SHORTFALL = const(144)
_EARLY_SHORTFALL = const(80)
_EARLY = const(10)
_OVERSHADOWED = const(48)
_CREDIT_BEATS = const(7)
_OBVIOUS_SHARE = const(192)
_OBVIOUS_CORE = const(64)
_OBVIOUS_SKIRT = const(80)
_OBVIOUS_GROWTH = const(20)
_OBVIOUS_EARLINESS = const(16)
_OUTLINE = const(24)
# end
# copied from uqrs.detectors.fusion.features
_CORE_DISTANCE = const(0)
_SKIRT_DISTANCE = const(1)
_DETAIL_DISTANCE = const(2)
_SIZE_TO_TEMPLATE = const(3)
_TEMPLATE_SHARE = const(4)
_SIZE_TO_MEAN = const(24)
_SIZE_TO_BEAT = const(25)
_SIZE_TO_NOISE = const(26)
_SIZE_TO_LOUDEST_NOISE = const(27)
_SIZE_TO_LOUDEST = const(28)
_SIZE_TO_PREVIOUS = const(29)
_TIME_FROM_PREVIOUS = const(30)
_VERDICT_ON_PREVIOUS = const(31)
_SIZE_TO_NEXT = const(32)
_FAINTNESS = const(33)
_SHARPNESS = const(34)
_INTERVAL = const(35)
_INTERVAL_TO_RECENT = const(36)
_INTERVAL_TO_LATEST = const(37)
_INTERVAL_TO_BEFORE = const(38)
_SURE_INTERVAL_TO_STEADY = const(39)
_INTERVAL_FAMILIARITY = const(40)
_SURE_INTERVAL_FAMILIARITY = const(41)
_STEADY_TO_RECENT = const(42)
_RHYTHM_IRREGULARITY = const(43)
_VERDICT_ON_BEAT = const(44)
_SIGNAL_CLARITY = const(45)
_INEXPERIENCE = const(46)
_USUAL_MISMATCH = const(47)
_ROUGHNESS = const(48)
_LIKE_USUAL = const(49)
_LIKE_OTHER = const(54)
_JUDGE_FEATURES = const(59)
# end
# copied from uqrs.detectors.fusion.layout
_ITS_SIZE = const(25)
_ITS_SHARE = const(26)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_ITS_DETAIL = const(29)
_FLOOR = const(7)
_BEST = const(17)
_SIZE = const(29)
_NEXT_SIZE = const(30)
_USUAL = const(32)
_OTHER = const(33)
_NEAREST = const(34)
_GAP = const(35)
_SINCE = const(36)
_BEATS = const(41)
_SINCE_BEAT = const(42)
_SINCE_SURE = const(43)
_BEAT_VERDICT = const(44)
_BEAT_SIZE = const(45)
_MEAN_SIZE = const(46)
_MISMATCH = const(47)
_CLARITY = const(48)
_CREDIT = const(49)
_MEAN_NOISE = const(50)
_LOUDEST_NOISE = const(51)
_LOUDEST = const(52)
_PREVIOUS_SIZE = const(53)
_PREVIOUS_VERDICT = const(54)
_LATEST = const(57)
_BEFORE = const(58)
_RECENT = const(59)
_STEADY = const(60)
_IRREGULARITY = const(61)
_FEATURES = const(116)
# end


@micropython.viper
def start_context(state: ptr32) -> int:
    state[_SINCE_BEAT] = _LONG_AGO
    state[_SINCE_SURE] = _LONG_AGO
    state[_BEAT_VERDICT] = 128
    state[_PREVIOUS_VERDICT] = 128
    state[_CLARITY] = _CLEAR
    state[_MEAN_NOISE] = state[_FLOOR] << 4
    return 0


@micropython.viper
def screen(state: ptr32) -> bool:
    """Move on to a new candidate. Returns whether it deserves a look."""
    gap = state[_GAP]
    since = state[_SINCE_BEAT] + gap
    if since > _LONG_AGO:
        since = _LONG_AGO
    state[_SINCE_BEAT] = since
    state[_SINCE_SURE] += gap
    if state[_SINCE_SURE] > _LONG_AGO:
        state[_SINCE_SURE] = _LONG_AGO
    fade = gap >> 3
    state[_LOUDEST] -= fade if fade < state[_LOUDEST] else state[_LOUDEST]
    state[_LOUDEST_NOISE] -= fade if fade < state[_LOUDEST_NOISE] else state[_LOUDEST_NOISE]

    size = state[_SIZE]
    if size < state[_FLOOR]:
        return False
    shortfall = 0
    if state[_BEATS] >= _BEATS_TO_SETTLE and since <= _SCREEN_SPAN:
        if since < _REFRACTORY and state[_BEAT_VERDICT] >= 128 + _BEYOND_DOUBT:
            return False
        shortfall = (state[_MEAN_SIZE] >> 4) - size
        if state[_BEAT_SIZE] - size < shortfall:
            shortfall = state[_BEAT_SIZE] - size
        if shortfall > _DUE_SHORTFALL:
            return False
    state[_SINCE] = int(log2(since))
    if shortfall > _EARLY_SHORTFALL and state[_SINCE] < (state[_RECENT] >> 4) - _EARLY:
        return False
    following = int(log2(state[_BEST]))
    least = state[_FLOOR] - _OCTAVE
    state[_NEXT_SIZE] = following if following > least else least
    return shortfall <= _EARLY_SHORTFALL or state[_NEXT_SIZE] <= size + _OVERSHADOWED


@micropython.viper
def is_obvious(state: ptr32) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early."""
    template = state[_NEAREST]
    growth = state[_SIZE] - state[template + _ITS_SIZE]
    return (
        state[_CREDIT] > 0
        and state[template + _ITS_SHARE] >= _OBVIOUS_SHARE
        and state[template + _ITS_CORE] < _OBVIOUS_CORE
        and state[template + _ITS_SKIRT] < _OBVIOUS_SKIRT
        and growth + _OBVIOUS_GROWTH > 0
        and growth < _OBVIOUS_GROWTH
        and state[_NEXT_SIZE] < state[_SIZE]
        and state[_SINCE_BEAT] >= _REFRACTORY
        and state[_SINCE] > (state[_RECENT] >> 4) - _OBVIOUS_EARLINESS
    )


@micropython.viper
def _describe_size(state: ptr32) -> int:
    size = state[_SIZE]
    floor = state[_FLOOR]
    known = 1 if state[_BEATS] > 0 else 0
    state[_FEATURES + _SIZE_TO_MEAN] = known * (size - (state[_MEAN_SIZE] >> 4))
    state[_FEATURES + _SIZE_TO_BEAT] = known * (size - state[_BEAT_SIZE])
    state[_FEATURES + _SIZE_TO_NOISE] = (size - (state[_MEAN_NOISE] >> 4) - 32) >> 1
    state[_FEATURES + _SIZE_TO_LOUDEST_NOISE] = (size - state[_LOUDEST_NOISE]) >> 1
    state[_FEATURES + _SIZE_TO_LOUDEST] = size - (
        state[_LOUDEST] if state[_LOUDEST] > floor else floor
    )
    state[_FEATURES + _SIZE_TO_PREVIOUS] = (size - state[_PREVIOUS_SIZE]) >> 1
    state[_FEATURES + _TIME_FROM_PREVIOUS] = 2 * state[_GAP] - 56
    state[_FEATURES + _VERDICT_ON_PREVIOUS] = (state[_PREVIOUS_VERDICT] - 128) >> 2
    state[_FEATURES + _SIZE_TO_NEXT] = (size - state[_NEXT_SIZE]) >> 1
    state[_FEATURES + _FAINTNESS] = floor + 3 * _OCTAVE - size if size < floor + 3 * _OCTAVE else 0
    return 0


@micropython.viper
def _describe_likeness(state: ptr32, template: int, out: int) -> int:
    share = state[template + _ITS_SHARE]
    state[out + _CORE_DISTANCE] = (state[template + _ITS_CORE] >> 1) - 80
    state[out + _SKIRT_DISTANCE] = (state[template + _ITS_SKIRT] >> 1) - 64
    state[out + _DETAIL_DISTANCE] = (state[template + _ITS_DETAIL] >> 1) - 64
    state[out + _SIZE_TO_TEMPLATE] = state[_SIZE] - state[template + _ITS_SIZE] if share else 0
    state[out + _TEMPLATE_SHARE] = (share >> 4) - 24
    return 0


@micropython.viper
def describe(memory: object, recent: object) -> int:
    """The features that set the candidate against the context."""
    state = ptr32(memory)
    _describe_size(memory)
    quarter = state[_SIZE] - 2 * _OCTAVE
    roughness = int(log2(measure_bends(memory, recent, _FEATURES + _SHARPNESS))) - quarter
    sharpness = int(log2(state[_FEATURES + _SHARPNESS])) - quarter
    since = state[_SINCE]
    since_sure = int(log2(state[_SINCE_SURE]))
    timed = 2 if state[_BEATS] > 1 else 0
    state[_FEATURES + _SHARPNESS] = sharpness if sharpness > 0 else 0
    state[_FEATURES + _INTERVAL] = since - _HALF_SECOND
    state[_FEATURES + _INTERVAL_TO_RECENT] = timed * (since - (state[_RECENT] >> 4))
    state[_FEATURES + _INTERVAL_TO_LATEST] = timed * (since - state[_LATEST])
    state[_FEATURES + _INTERVAL_TO_BEFORE] = timed * (since - state[_BEFORE])
    state[_FEATURES + _SURE_INTERVAL_TO_STEADY] = timed * (since_sure - (state[_STEADY] >> 4))
    state[_FEATURES + _INTERVAL_FAMILIARITY] = int(familiarity(memory, since))
    state[_FEATURES + _SURE_INTERVAL_FAMILIARITY] = int(familiarity(memory, since_sure))
    state[_FEATURES + _STEADY_TO_RECENT] = (state[_STEADY] - state[_RECENT]) >> 3
    state[_FEATURES + _RHYTHM_IRREGULARITY] = (state[_IRREGULARITY] >> 2) - 32
    state[_FEATURES + _VERDICT_ON_BEAT] = ((state[_BEAT_VERDICT] - 128) >> 1) - 32
    state[_FEATURES + _SIGNAL_CLARITY] = (state[_CLARITY] - _CLEAR) >> 3
    state[_FEATURES + _INEXPERIENCE] = 8 * (_BEATS_COUNTED - state[_BEATS])
    state[_FEATURES + _USUAL_MISMATCH] = (state[_MISMATCH] >> 5) - 48
    state[_FEATURES + _ROUGHNESS] = roughness >> 1 if roughness > 0 else 0
    _describe_likeness(memory, state[_USUAL], _FEATURES + _LIKE_USUAL)
    _describe_likeness(memory, state[_OTHER], _FEATURES + _LIKE_OTHER)
    saturate(memory, _FEATURES + _OUTLINE, _FEATURES + _JUDGE_FEATURES)
    return 0


@micropython.viper
def note_candidate(state: ptr32, verdict: int) -> int:
    size = state[_SIZE]
    if size > state[_LOUDEST]:
        state[_LOUDEST] = size
    state[_PREVIOUS_SIZE] = size
    state[_PREVIOUS_VERDICT] = verdict + 128
    if verdict <= 0:
        if size > state[_LOUDEST_NOISE]:
            state[_LOUDEST_NOISE] = size
        state[_MEAN_NOISE] += ((size << 4) - state[_MEAN_NOISE]) >> 3
    return 0


@micropython.viper
def note_verdict(state: ptr32, verdict: int, consulted: bool) -> int:
    """Keep track of how sure the verdicts are."""
    if state[_SINCE_BEAT] < _REFRACTORY:  # the second half of a wide beat is always in doubt
        return 0
    strength = verdict if verdict > 0 else 0 - verdict
    if strength > _FULL_STRENGTH:
        strength = _FULL_STRENGTH
    state[_CLARITY] += ((strength << 4) - state[_CLARITY]) >> 3
    if not consulted:
        state[_CREDIT] -= 1
    elif verdict >= _EARNS_CREDIT:
        state[_CREDIT] = _CREDIT_BEATS
    elif verdict > _ENDS_CREDIT:
        state[_CREDIT] = 0
    return 0


@micropython.viper
def note_beat(memory: object, verdict: int, mismatch: int) -> int:
    """Take the candidate for a beat. Returns the trust in it, or -1 if it only rivals the last.

    Trust is 0 for a doubtful verdict, 1 for a sure one, and 2 for a sure one in a clear signal.
    """
    state = ptr32(memory)
    trust = -1
    if state[_SINCE_BEAT] >= _REFRACTORY:
        trust = 0 if verdict < _SURE else 1 if state[_CLARITY] < _CLEAR else 2
        beats = state[_BEATS]
        if beats:
            note_interval(
                memory, state[_SINCE], trust if state[_BEAT_VERDICT] >= 128 + _SURE else 0
            )
        slowness = 2 if trust else 3
        if beats < slowness:
            slowness = beats
        state[_MEAN_SIZE] += ((state[_SIZE] << 4) - state[_MEAN_SIZE]) >> slowness
        if mismatch > 255:
            mismatch = 255
        state[_MISMATCH] += ((mismatch << 4) - state[_MISMATCH]) >> 3
        if beats < _BEATS_COUNTED:
            state[_BEATS] = beats + 1
    elif verdict + 128 <= state[_BEAT_VERDICT]:
        return trust
    state[_SINCE_BEAT] = 0
    state[_BEAT_SIZE] = state[_SIZE]
    state[_BEAT_VERDICT] = verdict + 128
    if verdict >= _SURE:
        state[_SINCE_SURE] = 0
    return trust
