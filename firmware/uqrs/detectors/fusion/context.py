"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths, and
verdicts are stored with 128 added.
"""

from uqrs.detectors.fusion.network import log2
from uqrs.detectors.fusion.rhythm import note_interval
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_LONG_AGO = const(1023)
_REFRACTORY = const(24)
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
_ALWAYS_DUE = const(200)
_OVERSHADOWED = const(48)
_CREDIT_BEATS = const(7)
_OBVIOUS_SHARE = const(192)
_OBVIOUS_CORE = const(64)
_OBVIOUS_SKIRT = const(80)
_OBVIOUS_GROWTH = const(20)
_OBVIOUS_EARLINESS = const(16)
# end
# copied from uqrs.detectors.fusion.layout
_ITS_SIZE = const(25)
_ITS_SHARE = const(26)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_BEST = const(18)
_FLOOR = const(24)
_SIZE = const(32)
_NEXT_SIZE = const(33)
_NEAREST = const(37)
_GAP = const(38)
_SINCE = const(39)
_ROUGH = const(44)
_FINE = const(50)
_SINCE_LEADER = const(55)
_SINCE_BEAT = const(56)
_SINCE_SURE = const(57)
_BEATS = const(61)
_BEAT_VERDICT = const(62)
_BEAT_SIZE = const(63)
_MEAN_SIZE = const(64)
_MEAN_FINE = const(65)
_MISMATCH = const(66)
_CLARITY = const(67)
_CREDIT = const(68)
_MEAN_NOISE = const(69)
_NOISE_FINE = const(70)
_NOISE_ROUGH = const(71)
_PREVIOUS_FINE = const(72)
_PREVIOUS_SIZE = const(73)
_PREVIOUS_VERDICT = const(74)
_RECENT = const(78)
# end


@micropython.viper
def screen(state: ptr32) -> bool:
    """Move on to a new candidate. Returns whether it deserves a look."""
    size = state[_SIZE]
    shortfall = 0
    for slot in range(_SINCE_LEADER, _SINCE_SURE + 1):
        age = state[slot] + state[_GAP]
        state[slot] = age if age < _LONG_AGO else _LONG_AGO
    since = state[_SINCE_BEAT]
    if size < state[_FLOOR]:
        return False
    if state[_BEATS] >= _BEATS_TO_SETTLE and since <= _SCREEN_SPAN:
        if since < _REFRACTORY and state[_BEAT_VERDICT] >= 128 + _BEYOND_DOUBT:
            return False
        shortfall = (state[_MEAN_SIZE] >> 4) - size
        if state[_BEAT_SIZE] - size < shortfall:
            shortfall = state[_BEAT_SIZE] - size
        if shortfall > _DUE_SHORTFALL:
            return False
    state[_SINCE] = int(log2(since))
    if shortfall > _EARLY_SHORTFALL and state[_SINCE] < _ALWAYS_DUE:
        if state[_SINCE] < (state[_RECENT] >> 4) - _EARLY:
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
def note_candidate(state: ptr32, verdict: int) -> int:
    size = state[_SIZE]
    state[_PREVIOUS_SIZE] = size
    state[_PREVIOUS_VERDICT] = verdict + 128
    if verdict <= 0:
        state[_MEAN_NOISE] += ((size << 4) - state[_MEAN_NOISE]) >> 3
    return 0


@micropython.viper
def note_verdict(state: ptr32, verdict: int, consulted: bool) -> int:
    """Keep track of how sure the verdicts are, and of the fine detail in what they reject."""
    state[_PREVIOUS_FINE] = state[_FINE]
    if verdict <= 0:
        state[_NOISE_FINE] += ((state[_FINE] << 4) - state[_NOISE_FINE]) >> 3
        state[_NOISE_ROUGH] += ((state[_ROUGH] << 4) - state[_NOISE_ROUGH]) >> 3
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
def date_from_peak(state: ptr32, peak: int) -> int:
    """Count the ages that this candidate has just reset from its R peak, if that came first.

    Or a candidate at the end of one wide QRS would hide one at the start of the next.
    """
    if peak < 0:
        age = (0 - peak) >> 8
        for slot in range(_SINCE_LEADER, _SINCE_SURE + 1):
            if state[slot] == 0:
                state[slot] = age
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
        state[_MEAN_FINE] += ((state[_FINE] << 4) - state[_MEAN_FINE]) >> slowness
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
