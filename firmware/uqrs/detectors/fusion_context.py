"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths, and
verdicts are stored with 128 added.
"""

from uqrs.detectors.fusion_network import log2, saturate
from uqrs.viper import const, micropython, ptr32

_FLOOR = const(7)
_SIZE = const(27)
_NEXT_SIZE = const(28)
_USUAL = const(30)
_OTHER = const(31)
_NEAREST = const(32)
_GAP = const(33)  # ticks from the previous candidate
_SINCE = const(34)  # the logarithm of _SINCE_BEAT

_BEATS = const(40)  # taken so far, up to 8
_SINCE_BEAT = const(41)  # ticks
_SINCE_SURE = const(42)
_BEAT_VERDICT = const(43)
_BEAT_SIZE = const(44)
_MEAN_SIZE = const(45)
_INTERVAL = const(46)
_INTERVAL_BEFORE = const(47)
_MEAN_INTERVAL = const(48)
_IRREGULARITY = const(49)  # the mean distance of an interval from the mean
_ALTERNATION = const(50)  # and from the last but one
_MISMATCH = const(51)  # the mean distance of a beat from its template
_CLARITY = const(52)  # the mean strength of the verdicts
_CREDIT = const(53)  # beats that may yet pass without the network
_MEAN_NOISE = const(54)
_LOUDEST_NOISE = const(55)
_LOUDEST = const(56)
_PREVIOUS_SIZE = const(57)
_PREVIOUS_VERDICT = const(58)
_OUT = const(96)  # the features after the outline
_OUT_END = const(128)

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


@micropython.viper
def clear_context(state: ptr32) -> int:
    state[_SINCE_BEAT] = _LONG_AGO
    state[_SINCE_SURE] = _LONG_AGO
    state[_BEAT_VERDICT] = 128
    state[_PREVIOUS_VERDICT] = 128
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
    state[_SINCE] = int(log2(since))
    state[_SINCE_SURE] += gap
    if state[_SINCE_SURE] > _LONG_AGO:
        state[_SINCE_SURE] = _LONG_AGO
    fade = gap >> 3
    state[_LOUDEST] -= fade if fade < state[_LOUDEST] else state[_LOUDEST]
    state[_LOUDEST_NOISE] -= fade if fade < state[_LOUDEST_NOISE] else state[_LOUDEST_NOISE]

    size = state[_SIZE]
    if size < state[_FLOOR]:
        return False
    if state[_BEATS] < 3 or since > 256:
        return True
    shortfall = (state[_MEAN_SIZE] >> 4) - size
    if state[_BEAT_SIZE] - size < shortfall:
        shortfall = state[_BEAT_SIZE] - size
    if since < 20 and state[_BEAT_VERDICT] >= 128 + _SURE and shortfall > 0:
        return False
    if state[_SINCE] < (state[_MEAN_INTERVAL] >> 4) - 10 or state[_NEXT_SIZE] > size + 48:
        return shortfall <= 80
    return shortfall <= 144


@micropython.viper
def pass_if_obvious(state: ptr32) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early, uses credit."""
    template = state[_NEAREST]
    growth = state[_SIZE] - state[template + _ITS_SIZE]
    if (
        state[_CREDIT] > 0
        and state[template + _ITS_SHARE] >= 192
        and state[template + _ITS_CORE] < 64
        and state[template + _ITS_SKIRT] < 128
        and growth > -20
        and growth < 20
        and state[_NEXT_SIZE] < state[_SIZE]
        and state[_SINCE] > (state[_MEAN_INTERVAL] >> 4) - 16
    ):
        state[_CREDIT] -= 1
        return True
    return False


@micropython.viper
def _describe_likeness(state: ptr32, template: int, out: int) -> int:
    state[out + 0] = int(log2(state[template + _ITS_CORE] + 8)) - 208
    state[out + 1] = int(log2(state[template + _ITS_SKIRT] + 8)) - 208
    state[out + 2] = int(log2(state[template + _ITS_DETAIL] + 8)) - 208
    state[out + 3] = (
        state[_SIZE] - state[template + _ITS_SIZE] if state[template + _ITS_SHARE] else 0
    )
    state[out + 4] = (state[template + _ITS_SHARE] >> 4) - 24
    return 0


@micropython.viper
def describe(memory: object) -> int:
    """The features that set the candidate against the context."""
    state = ptr32(memory)
    size = state[_SIZE]
    since = state[_SINCE]
    floor = state[_FLOOR]
    mean_interval = state[_MEAN_INTERVAL] >> 4
    known = 1 if state[_BEATS] > 0 else 0
    timed = 1 if state[_BEATS] > 1 else 0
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
    state[_OUT + 10] = since - _HALF_SECOND
    state[_OUT + 11] = timed * 2 * (since - mean_interval)
    state[_OUT + 12] = timed * 2 * (since - state[_INTERVAL])
    state[_OUT + 13] = timed * 2 * (since - state[_INTERVAL_BEFORE])
    state[_OUT + 14] = timed * (int(log2(state[_SINCE_SURE])) - mean_interval)
    state[_OUT + 15] = (state[_IRREGULARITY] >> 2) - 32
    state[_OUT + 16] = (state[_ALTERNATION] >> 2) - 32
    state[_OUT + 17] = ((state[_BEAT_VERDICT] - 128) >> 1) - 32
    state[_OUT + 18] = (state[_CLARITY] >> 4) - 64
    state[_OUT + 19] = 8 * (8 - state[_BEATS])
    state[_OUT + 20] = int(log2((state[_MISMATCH] >> 4) + 8)) - 208
    _describe_likeness(memory, state[_USUAL], _OUT + 21)
    _describe_likeness(memory, state[_OTHER], _OUT + 26)
    state[_OUT + 31] = 0
    saturate(memory, _OUT, _OUT_END)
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
def note_verdict(state: ptr32, verdict: int) -> int:
    """Keep track of how sure the network is."""
    strength = verdict if verdict > 0 else 0 - verdict
    if strength > 96:
        strength = 96
    state[_CLARITY] += ((strength << 4) - state[_CLARITY]) >> 3
    if verdict >= 80:
        state[_CREDIT] = 7
    elif verdict > -32:
        state[_CREDIT] = 0
    return 0


@micropython.viper
def _note_interval(state: ptr32, verdict: int) -> int:
    interval = state[_SINCE]
    if state[_BEATS] == 1:
        state[_MEAN_INTERVAL] = interval << 4
        state[_INTERVAL] = interval
        state[_INTERVAL_BEFORE] = interval
        state[_IRREGULARITY] = 128
        state[_ALTERNATION] = 128
    slowness = 3 if verdict >= _SURE and state[_BEAT_VERDICT] >= 128 + _SURE else 4
    surprise = interval - (state[_MEAN_INTERVAL] >> 4)
    if surprise > _OCTAVE:
        surprise = _OCTAVE
    elif surprise < -_OCTAVE:
        surprise = -_OCTAVE
    state[_MEAN_INTERVAL] += (surprise * 16) >> (1 if state[_BEATS] < 5 else slowness)
    if surprise < 0:
        surprise = 0 - surprise
    state[_IRREGULARITY] += ((surprise << 4) - state[_IRREGULARITY]) >> slowness
    swing = interval - state[_INTERVAL_BEFORE]
    if swing < 0:
        swing = 0 - swing
    if swing > _OCTAVE:
        swing = _OCTAVE
    state[_ALTERNATION] += ((swing << 4) - state[_ALTERNATION]) >> slowness
    state[_INTERVAL_BEFORE] = state[_INTERVAL]
    state[_INTERVAL] = interval
    return 0


@micropython.viper
def note_beat(memory: object, verdict: int, mismatch: int) -> bool:
    """Take the candidate for a beat. Returns whether it is a new one, not a rival to the last."""
    state = ptr32(memory)
    beats = state[_BEATS]
    new = beats == 0 or state[_SINCE_BEAT] >= _REFRACTORY
    if new:
        if beats:
            _note_interval(memory, verdict)
        slowness = 2 if verdict >= _SURE else 3
        if beats < slowness:
            slowness = beats
        state[_MEAN_SIZE] += ((state[_SIZE] << 4) - state[_MEAN_SIZE]) >> slowness
        if mismatch > 255:
            mismatch = 255
        state[_MISMATCH] += ((mismatch << 4) - state[_MISMATCH]) >> 3
        if beats < 8:
            state[_BEATS] = beats + 1
    elif verdict + 128 <= state[_BEAT_VERDICT]:
        return False
    state[_SINCE_BEAT] = 0
    state[_BEAT_SIZE] = state[_SIZE]
    state[_BEAT_VERDICT] = verdict + 128
    if verdict >= _SURE:
        state[_SINCE_SURE] = 0
    return new
