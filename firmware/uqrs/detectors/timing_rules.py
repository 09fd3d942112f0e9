"""The timing rules of Pan and Tompkins (1985), which box scoring and polygon area borrow.

A kernel finds the peaks of its own feature, grades each against its own thresholds, and hands it
to judge(), which applies the refractory time, the T-wave test and search-back.

The rules live in the kernel's state array. The kernel's own variables follow theirs, from
OWN_VARIABLES, and then its settings.
"""

from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

REFRACTORY_MS = const(200)
T_WAVE_MS = const(360)
LONGEST_RR_S = const(2)  # a longer interval is a pause, and says nothing of the rate
LONGEST_WAIT = const(30000)  # samples

# A candidate's grade.
NOISE = const(0)
WEAK = const(1)  # a beat only if search-back needs one
STRONG = const(2)

# What judge() makes of it.
NOTHING = const(0)
SILENCE = const(1)  # another second of a pause has passed: lower the thresholds
BEAT = const(2)
RECOVERED = const(3)  # search-back found an earlier beat
RECOVERED_FIRST = const(4)  # so too, and the candidate must be offered again at the next sample

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# layout from _FIRST_SLOT
_SECOND = const(3)
REFRACTORY = const(4)
_T_WAVE = const(5)

FIRST_VARIABLE = const(6)  # [0]
_CLOCK = const(6)  # when judge() last ran, modulo 2^28
_SINCE = const(7)  # samples from the last beat's peak until then
_QUIET = const(8)  # the same from its report, less a second for each SILENCE
_RESERVE_GAP = const(9)  # from the last beat to the best weak candidate since, or 0
_RESERVE_SIZE = const(10)
_RESERVE_HEIGHT = const(11)
_RESERVE_SLOPE = const(12)
_BEAT_SLOPE = const(13)
# Kernels read these, and may replace OVERDUE after a beat.
BEAT_SIZE = const(14)
BEAT_HEIGHT = const(15)
MEAN_RR = const(16)  # in 1/8 sample; 0 before the first beat
OVERDUE = const(17)  # the gap at which search-back starts
LAST_RR = const(18)  # 0 until the second beat
LEISURE = const(19)  # samples for which judge() need not be called, unless for a candidate
OWN_VARIABLES = const(20)
# end


def new_state(fs: int, slots: int) -> "array[int]":
    state = zeros("i", slots)
    state[_SECOND] = fs
    state[REFRACTORY] = samples_in(REFRACTORY_MS, fs)
    state[_T_WAVE] = samples_in(T_WAVE_MS, fs)
    return state


@micropython.viper
def _accept(state: ptr32, gap: int, size: int, height: int, slope: int) -> int:
    state[_SINCE] -= gap
    state[_AGE] = state[_SINCE]
    state[_QUIET] = 0
    state[LEISURE] = LONGEST_RR_S * state[_SECOND]
    state[_RESERVE_GAP] = 0
    state[_RESERVE_SIZE] = 0
    state[BEAT_SIZE] = size
    state[BEAT_HEIGHT] = height
    state[_BEAT_SLOPE] = slope
    mean = state[MEAN_RR]
    if mean == 0:
        mean = state[_SECOND] << 3
    else:
        if gap > LONGEST_RR_S * state[_SECOND]:
            gap = LONGEST_RR_S * state[_SECOND]
        mean += gap - (mean >> 3)
        state[LAST_RR] = gap
    state[MEAN_RR] = mean
    state[OVERDUE] = (3 * mean) >> 4
    return 0


@micropython.viper
def judge(state: ptr32, now: int, age: int, grade: int, size: int, height: int, slope: int) -> int:
    """Weigh a candidate whose peak lay `age` samples before sample `now`, counted from 1.

    Search-back keeps the candidate of the greatest `size`, and the T-wave test compares `slope`.
    `height` is only carried along. From BEAT upwards, the state describes a new beat.
    """
    elapsed = (now - state[_CLOCK]) & 0xFFFFFFF
    state[_CLOCK] = now & 0xFFFFFFF
    since = state[_SINCE] + elapsed
    if since > LONGEST_WAIT:
        since = LONGEST_WAIT
        state[_RESERVE_GAP] = 0
        state[_RESERVE_SIZE] = 0
    state[_SINCE] = since

    gap = since - age
    if state[MEAN_RR] == 0:
        if gap <= 0 or grade == WEAK:
            grade = NOISE
    elif gap < state[REFRACTORY]:
        grade = NOISE
    elif gap < state[_T_WAVE] and slope < state[_BEAT_SLOPE] >> 1:
        grade = NOISE

    if grade == WEAK and size > state[_RESERVE_SIZE]:
        state[_RESERVE_GAP] = gap
        state[_RESERVE_SIZE] = size
        state[_RESERVE_HEIGHT] = height
        state[_RESERVE_SLOPE] = slope
    # A strong candidate ends the wait at its own peak.
    waited = since
    if grade == STRONG:
        waited = gap
    reserve = state[_RESERVE_GAP]
    if reserve > 0 and waited > state[OVERDUE]:
        _accept(state, reserve, state[_RESERVE_SIZE], state[_RESERVE_HEIGHT], state[_RESERVE_SLOPE])
        if grade == STRONG:
            return RECOVERED_FIRST
        return RECOVERED
    if grade == STRONG:
        _accept(state, gap, size, height, slope)
        return BEAT

    verdict = NOTHING
    leisure = LONGEST_RR_S * state[_SECOND] - state[_QUIET] - elapsed
    if leisure <= 0:
        verdict = SILENCE
        leisure = state[_SECOND]
    state[_QUIET] = LONGEST_RR_S * state[_SECOND] - leisure
    if reserve > 0 and leisure > state[OVERDUE] - since:
        leisure = state[OVERDUE] - since
    state[LEISURE] = leisure
    return verdict
