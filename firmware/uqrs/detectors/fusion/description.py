"""The features that the judge of `fusion` is given, besides the outline."""

from uqrs.detectors.fusion.network import log2, saturate
from uqrs.detectors.fusion.rhythm import familiarity
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_HALF_SECOND = const(192)
_CLEAR = const(1024)
_BEATS_COUNTED = const(8)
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
_SIZE_TO_PREVIOUS = const(27)
_TIME_FROM_PREVIOUS = const(28)
_VERDICT_ON_PREVIOUS = const(29)
_SIZE_TO_NEXT = const(30)
_FAINTNESS = const(31)
_SHARPNESS = const(32)
_INTERVAL = const(33)
_INTERVAL_TO_RECENT = const(34)
_INTERVAL_TO_LATEST = const(35)
_SURE_INTERVAL_TO_STEADY = const(36)
_INTERVAL_FAMILIARITY = const(37)
_STEADY_TO_RECENT = const(38)
_RHYTHM_IRREGULARITY = const(39)
_SIGNAL_CLARITY = const(40)
_INEXPERIENCE = const(41)
_USUAL_MISMATCH = const(42)
_ROUGHNESS = const(43)
_FINE_TO_SIZE = const(44)
_FINE_TO_MEAN = const(45)
_FINE_TO_NOISE = const(46)
_FINE_BEFORE = const(47)
_FINE_AFTER = const(48)
_FINE_FLANK = const(49)
_HEIGHT_TO_SIZE = const(50)
_BREADTH = const(51)
_LEADER_DISTANCE = const(52)
_ROUGH_TO_NOISE = const(54)
_FINE_TO_PREVIOUS = const(55)
_LIKE_USUAL = const(56)
_LIKE_OTHER = const(61)
_JUDGE_FEATURES = const(66)
# end
# copied from uqrs.detectors.fusion.layout
_ITS_SIZE = const(25)
_ITS_SHARE = const(26)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_ITS_DETAIL = const(29)
_FLOOR = const(24)
_SIZE = const(32)
_NEXT_SIZE = const(33)
_USUAL = const(35)
_OTHER = const(36)
_GAP = const(38)
_SINCE = const(39)
_ROUGH = const(44)
_BEND = const(45)
_HEIGHT = const(48)
_BASE = const(49)
_FINE = const(50)
_FLANK = const(51)
_BEFORE = const(52)
_AFTER = const(53)
_SINCE_SURE = const(57)
_BEATS = const(61)
_BEAT_SIZE = const(63)
_MEAN_SIZE = const(64)
_MEAN_FINE = const(65)
_MISMATCH = const(66)
_CLARITY = const(67)
_MEAN_NOISE = const(69)
_NOISE_FINE = const(70)
_NOISE_ROUGH = const(71)
_PREVIOUS_FINE = const(72)
_PREVIOUS_SIZE = const(73)
_PREVIOUS_VERDICT = const(74)
_LATEST = const(77)
_RECENT = const(78)
_STEADY = const(79)
_IRREGULARITY = const(80)
_FEATURES = const(143)
_LEADER = const(209)
# end


@micropython.viper
def _describe_size(state: ptr32) -> int:
    size = state[_SIZE]
    fine = state[_FINE]
    known = 1 if state[_BEATS] > 0 else 0
    faintness = state[_FLOOR] + 3 * _OCTAVE - size
    sharpness = state[_BEND] - size + 2 * _OCTAVE
    roughness = state[_ROUGH] - size + 2 * _OCTAVE
    state[_FEATURES + _SIZE_TO_MEAN] = known * (size - (state[_MEAN_SIZE] >> 4))
    state[_FEATURES + _SIZE_TO_BEAT] = known * (size - state[_BEAT_SIZE])
    state[_FEATURES + _SIZE_TO_NOISE] = (size - (state[_MEAN_NOISE] >> 4) - 32) >> 1
    state[_FEATURES + _SIZE_TO_PREVIOUS] = (size - state[_PREVIOUS_SIZE]) >> 1
    state[_FEATURES + _SIZE_TO_NEXT] = (size - state[_NEXT_SIZE]) >> 1
    state[_FEATURES + _FAINTNESS] = faintness if faintness > 0 else 0
    state[_FEATURES + _SHARPNESS] = sharpness if sharpness > 0 else 0
    state[_FEATURES + _ROUGHNESS] = roughness >> 1 if roughness > 0 else 0
    state[_FEATURES + _ROUGH_TO_NOISE] = state[_ROUGH] - (state[_NOISE_ROUGH] >> 4)
    state[_FEATURES + _FINE_TO_SIZE] = 2 * (fine - size) + 32
    state[_FEATURES + _FINE_TO_MEAN] = known * (fine - (state[_MEAN_FINE] >> 4))
    state[_FEATURES + _FINE_TO_NOISE] = fine - (state[_NOISE_FINE] >> 4) - 32
    state[_FEATURES + _FINE_TO_PREVIOUS] = (fine - state[_PREVIOUS_FINE]) >> 1
    state[_FEATURES + _FINE_BEFORE] = state[_BEFORE] - fine - 48
    state[_FEATURES + _FINE_AFTER] = state[_AFTER] - fine - 48
    state[_FEATURES + _FINE_FLANK] = state[_FLANK] - fine + 32
    state[_FEATURES + _HEIGHT_TO_SIZE] = 2 * (state[_HEIGHT] - size) - 32
    state[_FEATURES + _BREADTH] = 2 * (state[_BASE] - state[_HEIGHT])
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
def describe(memory: object) -> int:
    state = ptr32(memory)
    since = state[_SINCE]
    since_sure = int(log2(state[_SINCE_SURE]))
    timed = 2 if state[_BEATS] > 1 else 0
    distance = state[_LEADER + _ITS_CORE] + state[_LEADER + _ITS_SKIRT]
    state[_FEATURES + _TIME_FROM_PREVIOUS] = 2 * state[_GAP] - 56
    state[_FEATURES + _VERDICT_ON_PREVIOUS] = (state[_PREVIOUS_VERDICT] - 128) >> 2
    state[_FEATURES + _INTERVAL] = since - _HALF_SECOND
    state[_FEATURES + _INTERVAL_TO_RECENT] = timed * (since - (state[_RECENT] >> 4))
    state[_FEATURES + _INTERVAL_TO_LATEST] = timed * (since - state[_LATEST])
    state[_FEATURES + _SURE_INTERVAL_TO_STEADY] = timed * (since_sure - (state[_STEADY] >> 4))
    state[_FEATURES + _INTERVAL_FAMILIARITY] = int(familiarity(memory, since))
    state[_FEATURES + _STEADY_TO_RECENT] = (state[_STEADY] - state[_RECENT]) >> 3
    state[_FEATURES + _RHYTHM_IRREGULARITY] = (state[_IRREGULARITY] >> 2) - 32
    state[_FEATURES + _SIGNAL_CLARITY] = (state[_CLARITY] - _CLEAR) >> 3
    state[_FEATURES + _INEXPERIENCE] = 8 * (_BEATS_COUNTED - state[_BEATS])
    state[_FEATURES + _USUAL_MISMATCH] = (state[_MISMATCH] >> 5) - 48
    state[_FEATURES + _LEADER_DISTANCE] = int(log2(distance + 16)) - 256
    _describe_size(memory)
    _describe_likeness(memory, state[_USUAL], _FEATURES + _LIKE_USUAL)
    _describe_likeness(memory, state[_OTHER], _FEATURES + _LIKE_OTHER)
    saturate(memory, _FEATURES + _OUTLINE, _FEATURES + _JUDGE_FEATURES)
    return 0
