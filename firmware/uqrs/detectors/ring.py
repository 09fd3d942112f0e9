"""Work on a ring of recent samples that several kernels share, away from their per-sample loops."""

from uqrs.viper import const, micropython, ptr16, ptr32

REACH_MS = const(60)  # how far from a feature's estimate the R peak is sought
LEAN_LIMIT = const(8)  # beats that it takes to change the favoured polarity, at most


@micropython.viper
def fill(ring: ptr16, start: int, stop: int, value: int) -> int:
    place = start
    while place < stop:
        ring[place] = value
        place += 1
    return place


@micropython.viper
def locate(state: ptr32, ring: ptr16, mask: int, centre: int, reach: int, lean_slot: int) -> int:
    """Fix a peak on the ECG. Returns how many samples after `centre` it lies.

    The peak is the extreme farthest from the mean of the two ends of centre ± reach. Where R and S
    are alike, that would flip between them and add jitter to the RR intervals, so the polarity that
    has led lately counts half as much again. state[lean_slot] keeps that lead, modulo 32.
    """
    first = (centre - reach) & mask
    span = reach + reach
    top = ring[first]
    bottom = top
    top_at = 0
    bottom_at = 0
    offset = 0
    while span - offset:
        offset += 1
        value = ring[(first + offset) & mask]
        if value > top:
            top = value
            top_at = offset
        elif value < bottom:
            bottom = value
            bottom_at = offset

    ends = ring[first] + ring[(first + span) & mask]
    rise = top + top - ends
    fall = ends - bottom - bottom
    lean = ((state[lean_slot] + 16) & 31) - 16
    if rise > fall and lean < LEAN_LIMIT:
        lean += 1
    elif rise < fall and lean + LEAN_LIMIT > 0:
        lean -= 1
    state[lean_slot] = lean & 31
    if lean > 0:
        rise += rise >> 1
    elif lean < 0:
        fall += fall >> 1
    if fall > rise or (fall == rise and bottom_at < top_at):
        top = bottom
        top_at = bottom_at

    # A clipped wave has a flat top: take its middle.
    offset = top_at
    while offset < span and ring[(first + offset + 1) & mask] == top:
        offset += 1
    return ((top_at + offset) >> 1) - reach
