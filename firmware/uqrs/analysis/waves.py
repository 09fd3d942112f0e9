"""Cutting a beat out of the signal, as a wave whose form depends on neither rate nor gain.

A wave has a point every 4 ms, with the detector's mark at MARK. The signal's range near the mark
becomes 8192 units, and values saturate at 0 and 32767.
"""

from uqrs.viper import const, micropython, ptr16

POINT_MS = const(4)
MARK = const(74)
WAVE_POINTS = const(154)
REACH = const(30)  # points to either side that hold a QRS, wherever on it they start
DRIFT = const(22)  # the farthest that a QRS's centre may lie from its mark
FLOOR = const(12288)  # where the lowest value near the mark goes
LEAST_HEIGHT = const(4)  # counts; anything smaller has no shape to speak of

# A slope spans 20 ms, which hides 50 Hz hum. It is taken at every second point, and is under 2^11.
SLOPE_BEHIND = const(3)
SLOPE_AHEAD = const(2)
SLOPE_SHIFT = const(4)


@micropython.viper
def cut(wave: ptr16, ring: ptr16, mask: int, mark: int, spacing_q10: int) -> int:
    """Fill `wave` from around ring[mark], a point every `spacing_q10`/1024 samples.

    Returns the height near the mark in counts, or 0 if there is too little.
    """
    mark &= mask
    reach = (REACH * spacing_q10) >> 10
    low = high = ring[mark]
    index = mark - reach
    stop = mark + reach + 1
    while stop - index:
        value = ring[index & mask]
        if value < low:
            low = value
        if value > high:
            high = value
        index += 1
    height = high - low
    if height < LEAST_HEIGHT:
        return 0

    # In quarter counts. Saturating before scaling keeps the product within 2.5 * 2^28.
    scale = (1 << 26) // height
    least = 0 - 6 * height
    most = 10 * height - 1
    place = (mark << 10) - MARK * spacing_q10
    point = 0
    while WAVE_POINTS - point:
        sample = ring[(place >> 10) & mask]
        value = (sample - low) << 2
        if place & 1023:  # never at 250 Hz
            value += ((ring[((place >> 10) + 1) & mask] - sample) * (place & 1023)) >> 8
        if ((value - least) | (most - value)) >> 30:  # either is negative
            value = least if value < least else most
        wave[point] = ((value * scale) >> 15) + FLOOR
        place += spacing_q10
        point += 1
    return height


@micropython.viper
def locate(wave: ptr16) -> int:
    """The point on which the energy of the slopes balances.

    Unlike a peak, that does not jump between an R and an S wave of much the same size.
    """
    centre = MARK
    passes = 2
    while passes:
        energy = 1
        moment = 0
        point = centre - REACH
        stop = centre + REACH + 2
        while stop - point:
            slope = (wave[point + SLOPE_AHEAD] - wave[point - SLOPE_BEHIND]) >> SLOPE_SHIFT
            energy += (slope * slope) >> 4
            moment += energy
            point += 2
        # The sum of the running sums is the moment about the point after the last.
        moved = point - (moment + moment + (energy >> 1)) // energy
        if moved < MARK - DRIFT:
            moved = MARK - DRIFT
        elif moved > MARK + DRIFT:
            moved = MARK + DRIFT
        passes = 0 if moved == centre else passes - 1
        centre = moved
    return centre
