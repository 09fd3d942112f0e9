"""What `fusion` measures around a candidate, and the rule by which a clean signal is never missed.

The fine band is the bulge at half the score's reach. Motion hardly reaches into it. The leader is
the recent candidate with the most in that band, whatever the verdict on it was.
"""

from uqrs.detectors.fusion.candidates import bulge
from uqrs.detectors.fusion.network import log2
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_LONG_AGO = const(1023)
_REFRACTORY = const(24)
_OBVIOUS = const(112)
_HOPELESS = const(-36)
_SCREEN_SPAN = const(200)
_OUTLINE = const(24)
_FINE_REACH = const(2)
_FINE_SPAN = const(22)
_QRS_SPAN = const(9)
_FINE_SHIFT = const(4)
_HEIGHT_REACH = const(9)
_BASE_REACH = const(14)
_LEADER_SPAN = const(300)
_ALIKE = const(10)
_TWIN_CORE = const(48)
_TWIN_SKIRT = const(64)
_ALONE = const(-80)
_EVEN = const(6)
_EVEN_REPEATS = const(2)
_TWIN_REPEATS = const(3)
_TALL = const(132)
_KEEN = const(96)
_T_WAVE_SPAN = const(34)
_SMALL_T_SPAN = const(50)
_SMALL_T = const(80)
_BROAD = const(8)
_BLUNT = const(64)
_HIGHEST_DUTY = const(140)
_LEVEL_SIZES = const(4)
_P_SHORTFALL = const(64)
_P_BLUNTNESS = const(36)
_SPIKY = const(-64)
_SPIKE_BLUNTNESS = const(16)
_RINGING = const(-88)
_LONE_SPIKE_DUTY = const(80)
# end
# copied from uqrs.detectors.fusion.features
_SIZE_TO_LEADER = const(53)
# end
# copied from uqrs.detectors.fusion.layout
_ITS_SIGN = const(24)
_ITS_SIZE = const(25)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_FLOOR = const(24)
_LEAST_HEIGHT = const(25)
_CENTRE = const(31)
_SIZE = const(32)
_NEXT_SIZE = const(33)
_SIGN = const(34)
_GAP = const(38)
_ROUGH = const(44)
_BEND = const(45)
_REPEATING = const(46)
_CREST = const(47)
_HEIGHT = const(48)
_BASE = const(49)
_FINE = const(50)
_FLANK = const(51)
_BEFORE = const(52)
_AFTER = const(53)
_THROUGHOUT = const(54)
_SINCE_LEADER = const(55)
_SINCE_BEAT = const(56)
_LEADER_FINE = const(58)
_LEADER_INTERVAL = const(59)
_REPEATS = const(60)
_MEAN_SIZE = const(64)
_CREDIT = const(68)
_PREVIOUS_SIZE = const(73)
_FEATURES = const(143)
_LEADER = const(209)
# end


@micropython.viper
def survey(memory: object) -> bool:
    """Measure the fine band within the QRS and on either side, and the wave's height and base.

    Returns whether the wave is high enough to count.
    """
    state = ptr32(memory)
    centre = state[_CENTRE]
    peak = flank = before = within = after = height = highest = 0
    for offset in range(0 - _FINE_SPAN, _FINE_SPAN + 1):
        value = int(bulge(memory, centre + offset, _FINE_REACH))
        value = (value if value > 0 else 0 - value) >> _FINE_SHIFT
        if offset < 0 - _QRS_SPAN or offset > _QRS_SPAN:
            if offset < 0:
                before += value
            else:
                after += value
            if value > flank:
                flank = value
            continue
        within += value
        if value > peak:
            peak = value
        value = int(bulge(memory, centre + offset, _HEIGHT_REACH))
        if value < 0:
            value = 0 - value
        if value > height:
            height = value
            highest = offset
    value = int(bulge(memory, centre + highest, _BASE_REACH)) if height else 0
    state[_CREST] = highest + _QRS_SPAN
    state[_HEIGHT] = height
    state[_BASE] = value if value > 0 else 0 - value
    state[_FINE] = peak
    state[_FLANK] = flank
    state[_BEFORE] = before + (peak >> 3)
    state[_AFTER] = after + (peak >> 3)
    state[_THROUGHOUT] = before + within + after
    for slot in range(_HEIGHT, _THROUGHOUT + 1):
        state[slot] = int(log2(state[slot])) + (_FINE_SHIFT * _OCTAVE if slot >= _FINE else 0)
    return state[_HEIGHT] >= state[_LEAST_HEIGHT]


@micropython.viper
def repeats_leader(state: ptr32) -> bool:
    """Whether the candidate copies the leader, or is the latest of an even run of its like.

    The leader gives way to its like, to anything sharper, and with time to anything.
    """
    since = state[_SINCE_LEADER]
    lead = state[_FINE] - state[_LEADER_FINE]
    growth = state[_SIZE] - state[_LEADER + _ITS_SIZE]
    state[_FEATURES + _SIZE_TO_LEADER] = growth
    interval = 0
    if since < _REFRACTORY:
        if lead <= _ALIKE:
            return False
    elif since <= _LEADER_SPAN:
        if lead * lead <= _ALIKE * _ALIKE and growth * growth <= _ALIKE * _ALIKE:
            interval = int(log2(since))
        elif lead <= 0:
            return False
    change = interval - state[_LEADER_INTERVAL]
    repeats = state[_REPEATS]
    if interval == 0:
        repeats = 0
    elif state[_FLANK] - state[_FINE] < _ALONE or (
        state[_LEADER + _ITS_CORE] < _TWIN_CORE and state[_LEADER + _ITS_SKIRT] < _TWIN_SKIRT
    ):
        repeats = _TWIN_REPEATS
    elif change * change > _EVEN * _EVEN:
        if repeats:
            repeats -= 1
    elif repeats < _EVEN_REPEATS:
        repeats += 1
    state[_REPEATS] = repeats
    state[_LEADER_INTERVAL] = interval
    state[_SINCE_LEADER] = 0
    state[_LEADER_FINE] = state[_FINE]
    state[_LEADER + _ITS_SIGN] = state[_SIGN]
    state[_LEADER + _ITS_SIZE] = state[_SIZE]
    for index in range(_OUTLINE):
        state[_LEADER + index] = state[_FEATURES + index] << 4
    return repeats >= _EVEN_REPEATS


@micropython.viper
def overrule(state: ptr32, verdict: int) -> int:
    """The judge's verdict, unless the candidate is plainly a clean beat or plainly none."""
    size = state[_SIZE]
    fine = state[_FINE]
    height = state[_HEIGHT]
    rejection = verdict if verdict < _HOPELESS else _HOPELESS
    duty = state[_THROUGHOUT] - fine
    since = state[_SINCE_BEAT]
    if duty > _HIGHEST_DUTY and state[_GAP] < _REFRACTORY:
        rise = size - state[_PREVIOUS_SIZE]
        fall = size - state[_NEXT_SIZE]
        if (
            rise * rise <= _LEVEL_SIZES * _LEVEL_SIZES
            and fall * fall <= _LEVEL_SIZES * _LEVEL_SIZES
        ):
            return rejection  # a sine
    if state[_BEND] - size > _SPIKY and size - fine < _SPIKE_BLUNTNESS and duty < _LONE_SPIKE_DUTY:
        return rejection  # a pacemaker's spike
    if (
        state[_REPEATS] >= _EVEN_REPEATS
        and since == state[_SINCE_LEADER]
        and since < _SMALL_T_SPAN
        and state[_LEADER_FINE] - fine > (_ALIKE if since < _T_WAVE_SPAN else _SMALL_T)
    ):
        return rejection  # the leader's T wave
    if height < state[_FLOOR] + _TALL and fine < state[_FLOOR] + _KEEN:
        if (
            state[_CREDIT] > 0
            and since > _SCREEN_SPAN
            and since < _LONG_AGO
            and (state[_MEAN_SIZE] >> 4) - size > _P_SHORTFALL
            and size - fine > _P_BLUNTNESS
        ):
            return rejection  # a P wave in a standstill
    elif (
        state[_REPEATING]
        and verdict < _OBVIOUS
        and duty <= _HIGHEST_DUTY
        and (state[_BASE] - height <= _BROAD or height - fine <= _BLUNT)  # no T wave,
        and state[_BEND] - height <= _SPIKY  # no spike, nor one that rings,
        and (
            size - fine >= _SPIKE_BLUNTNESS
            or (state[_BEND] - size <= _RINGING and state[_ROUGH] - size <= _RINGING)
        )
        and state[_FLANK] - fine <= _ALIKE  # and nothing sharper beside it
    ):
        return _OBVIOUS
    return verdict
