"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths, and
verdicts are stored with 128 added.
"""

from uqrs.detectors.fusion.front import measure_bends
from uqrs.detectors.fusion.network import log2, saturate
from uqrs.detectors.fusion.rhythm import familiarity, note_interval
from uqrs.viper import const, micropython, ptr32

_FLOOR = const(7)
_BEST = const(17)
_SIZE = const(27)
_NEXT_SIZE = const(28)  # of the largest peak in the 160 ms after it
_USUAL = const(30)
_OTHER = const(39)
_NEAREST = const(32)
_GAP = const(33)
_SINCE = const(34)  # the logarithm of _SINCE_BEAT

_BEATS = const(40)  # taken so far, up to 8
_SINCE_BEAT = const(41)  # ticks
_SINCE_SURE = const(42)
_BEAT_VERDICT = const(43)
_BEAT_SIZE = const(44)
_MEAN_SIZE = const(45)
_MISMATCH = const(46)  # the mean distance of a beat from its template
_CLARITY = const(47)  # the mean strength of the verdicts
_CREDIT = const(48)  # beats that may yet pass without the network
_MEAN_NOISE = const(49)
_LOUDEST_NOISE = const(50)
_LOUDEST = const(51)
_PREVIOUS_SIZE = const(52)
_PREVIOUS_VERDICT = const(53)

_LATEST = const(57)
_BEFORE = const(58)
_RECENT = const(59)
_STEADY = const(60)
_IRREGULARITY = const(61)
_OUT = const(92)  # the features after the outline
_FEATURES_END = const(127)

_ITS_SIZE = const(25)
_ITS_SHARE = const(26)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_ITS_DETAIL = const(29)

_OCTAVE = const(32)
_HALF_SECOND = const(192)
_LONG_AGO = const(1023)
_REFRACTORY = const(25)
_SURE = const(52)
_BEYOND_DOUBT = const(68)
_CLEAR = const(16 * 64)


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
    if state[_BEATS] >= 3 and since <= 200:
        if since < _REFRACTORY and state[_BEAT_VERDICT] >= 128 + _BEYOND_DOUBT:
            return False
        shortfall = (state[_MEAN_SIZE] >> 4) - size
        if state[_BEAT_SIZE] - size < shortfall:
            shortfall = state[_BEAT_SIZE] - size
        if shortfall > 144:
            return False
    # The logarithms come last, as a call costs more than all the rest.
    state[_SINCE] = int(log2(since))
    if shortfall > 80 and state[_SINCE] < (state[_RECENT] >> 4) - 10:
        return False
    following = int(log2(state[_BEST]))
    least = state[_FLOOR] - _OCTAVE
    state[_NEXT_SIZE] = following if following > least else least
    return shortfall <= 80 or state[_NEXT_SIZE] <= size + 48


@micropython.viper
def is_obvious(state: ptr32) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early."""
    template = state[_NEAREST]
    growth = state[_SIZE] - state[template + _ITS_SIZE]
    return (
        state[_CREDIT] > 0
        and state[template + _ITS_SHARE] >= 192
        and state[template + _ITS_CORE] < 64
        and state[template + _ITS_SKIRT] < 80
        and growth > -20
        and growth < 20
        and state[_NEXT_SIZE] < state[_SIZE]
        and state[_SINCE_BEAT] >= _REFRACTORY
        and state[_SINCE] > (state[_RECENT] >> 4) - 16
    )


@micropython.viper
def _describe_size(state: ptr32) -> int:
    size = state[_SIZE]
    floor = state[_FLOOR]
    known = 1 if state[_BEATS] > 0 else 0
    state[_OUT] = known * (size - (state[_MEAN_SIZE] >> 4))
    state[_OUT + 1] = known * (size - state[_BEAT_SIZE])
    state[_OUT + 2] = (size - (state[_MEAN_NOISE] >> 4) - 32) >> 1
    state[_OUT + 3] = (size - state[_LOUDEST_NOISE]) >> 1
    state[_OUT + 4] = size - (state[_LOUDEST] if state[_LOUDEST] > floor else floor)
    state[_OUT + 5] = (size - state[_PREVIOUS_SIZE]) >> 1
    state[_OUT + 6] = 2 * state[_GAP] - 56
    state[_OUT + 7] = (state[_PREVIOUS_VERDICT] - 128) >> 2
    state[_OUT + 8] = (size - state[_NEXT_SIZE]) >> 1
    state[_OUT + 9] = floor + 3 * _OCTAVE - size if size < floor + 3 * _OCTAVE else 0
    return 0


@micropython.viper
def _describe_likeness(state: ptr32, template: int, out: int) -> int:
    share = state[template + _ITS_SHARE]
    state[out + 0] = (state[template + _ITS_CORE] >> 1) - 80
    state[out + 1] = (state[template + _ITS_SKIRT] >> 1) - 64
    state[out + 2] = (state[template + _ITS_DETAIL] >> 1) - 64
    state[out + 3] = state[_SIZE] - state[template + _ITS_SIZE] if share else 0
    state[out + 4] = (share >> 4) - 24
    return 0


@micropython.viper
def describe(memory: object, recent: object) -> int:
    """The features that set the candidate against the context."""
    state = ptr32(memory)
    _describe_size(memory)
    quarter = state[_SIZE] - 2 * _OCTAVE
    roughness = int(log2(measure_bends(memory, recent, _OUT + 10))) - quarter
    sharpness = int(log2(state[_OUT + 10])) - quarter
    since = state[_SINCE]
    since_sure = int(log2(state[_SINCE_SURE]))
    timed = 2 if state[_BEATS] > 1 else 0
    state[_OUT + 10] = sharpness if sharpness > 0 else 0
    state[_OUT + 11] = since - _HALF_SECOND
    state[_OUT + 12] = timed * (since - (state[_RECENT] >> 4))
    state[_OUT + 13] = timed * (since - state[_LATEST])
    state[_OUT + 14] = timed * (since - state[_BEFORE])
    state[_OUT + 15] = timed * (since_sure - (state[_STEADY] >> 4))
    state[_OUT + 16] = int(familiarity(memory, since))
    state[_OUT + 17] = int(familiarity(memory, since_sure))
    state[_OUT + 18] = (state[_STEADY] - state[_RECENT]) >> 3
    state[_OUT + 19] = (state[_IRREGULARITY] >> 2) - 32
    state[_OUT + 20] = ((state[_BEAT_VERDICT] - 128) >> 1) - 32
    state[_OUT + 21] = (state[_CLARITY] - _CLEAR) >> 3
    state[_OUT + 22] = 8 * (8 - state[_BEATS])
    state[_OUT + 23] = (state[_MISMATCH] >> 5) - 48
    state[_OUT + 24] = roughness >> 1 if roughness > 0 else 0
    _describe_likeness(memory, state[_USUAL], _OUT + 25)
    _describe_likeness(memory, state[_OTHER], _OUT + 30)
    saturate(memory, _OUT, _FEATURES_END)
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
    if strength > 96:
        strength = 96
    state[_CLARITY] += ((strength << 4) - state[_CLARITY]) >> 3
    if not consulted:
        state[_CREDIT] -= 1
    elif verdict >= 80:
        state[_CREDIT] = 7
    elif verdict > -32:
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
        if beats < 8:
            state[_BEATS] = beats + 1
    elif verdict + 128 <= state[_BEAT_VERDICT]:
        return trust
    state[_SINCE_BEAT] = 0
    state[_BEAT_SIZE] = state[_SIZE]
    state[_BEAT_VERDICT] = verdict + 128
    if verdict >= _SURE:
        state[_SINCE_SURE] = 0
    return trust
