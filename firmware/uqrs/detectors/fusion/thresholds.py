"""The numbers that define `fusion`, for the firmware, the desktop reference and the trainer.

A board never imports this: tools/layouts.py copies into each kernel what it uses. Times are in
points, of 1/128 s. Sizes and intervals are binary logarithms, and verdicts are log odds in
sixteenths.
"""

from uqrs.viper import const

POINT_HZ = const(128)
OCTAVE = const(32)  # a doubling of a size or an interval
HALF_SECOND = const(6 * OCTAVE)
LONG_AGO = const(1023)  # ages saturate here

# Candidates.
SPIKE_DELAY = const(2)  # samples that wait to be cleared of pacemaker spikes
SPIKE_GAP = const(6)  # the least time between two of those
SCORE_REACH = const(4)  # on either side of a score's centre
HOLD = const(13)  # for which a peak of the score must stand
LOOK_AHEAD = const(25)  # from a candidate to its examination
LEAD_SHIFT = const(3)  # a later peak must beat an earlier one by 1/8
REFRACTORY = const(24)

# Verdicts.
HIGHEST_VERDICT = const(127)
OBVIOUS = const(112)  # given by the short cut
EARNS_CREDIT = const(80)  # opens the short cut
BEYOND_DOUBT = const(68)
SURE = const(52)
ENDS_CREDIT = const(-32)  # a rejection that is weaker than this closes it
HOPELESS = const(-36)  # a review would seldom overturn it
DISMISSED = const(-127)  # given by the screen
FULL_STRENGTH = const(96)  # a stronger verdict adds no more to the clarity
CLEAR = const(16 * 64)  # the clarity of a clear signal

# The screen. A shortfall is how far a candidate's size lies under that of the beats.
BEATS_TO_SETTLE = const(3)
BEATS_COUNTED = const(8)
SCREEN_SPAN = const(200)  # after a beat
DUE_SHORTFALL = const(144)  # the most, where a beat is due,
EARLY_SHORTFALL = const(80)  # and elsewhere
EARLY = const(10)  # under the recent interval
ALWAYS_DUE = const(HALF_SECOND + 8)  # or missed beats would keep the interval long
OVERSHADOWED = const(48)  # under the size of the next peak

# The short cut.
CREDIT_BEATS = const(7)
OBVIOUS_SHARE = const(192)
OBVIOUS_CORE = const(64)
OBVIOUS_SKIRT = const(80)
OBVIOUS_GROWTH = const(20)
OBVIOUS_EARLINESS = const(16)

# Shapes.
OUTLINE = const(24)  # rises
CORE_START = const(6)  # the part of the outline that a narrow QRS fills
CORE_STOP = const(18)
TEMPLATE_COUNT = const(3)
OTHER_SIGN = const(100)  # added to the distance from a template that points the other way
SAME_KIND = const(140)  # the furthest that a beat may lie from its template
USUAL_PREFERENCE = const(20)
YOUNG_SHARE = const(256)  # a template with less learns faster
PEAK_REACH = const(6)
PEAK_BEFORE = const(10)
PEAK_AFTER = const(9)
PEAK_LATE = const(3)  # a wave after this counts for less
FIRST_PEAK = const(3)  # an earlier one would lie before the first sample
HABIT_BEATS = const(4)
HABIT_GAIN = const(3)  # sixteenths. Twice that in a run of like beats.
FLAT_TOP = const(OCTAVE // 2 + 6)  # a wave's height over what PEAK_REACH sees of it

# The surroundings.
FINE_REACH = const(2)
FINE_SPAN = const(22)  # on either side of the candidate,
QRS_SPAN = const(9)  # of which this much may be its own QRS
FINE_SHIFT = const(4)  # keeps its sums under 2^30
HEIGHT_REACH = const(9)
BASE_REACH = const(14)

# The rule for a clean signal.
LEADER_SPAN = const(300)
ALIKE = const(10)  # in size and in the fine band
TWIN_CORE = const(48)
TWIN_SKIRT = const(64)
ALONE = const(-2 * OCTAVE - 16)  # the fine band beside a wave, against its own
EVEN = const(6)  # one interval against the last
EVEN_REPEATS = const(2)  # that prove a run
TWIN_REPEATS = const(3)  # what a twin counts for. Each uneven beat takes one away.
TALL = const(4 * OCTAVE + 4)  # over the floor: a height of 0.28 mV,
KEEN = const(3 * OCTAVE)  # or in the fine band more than any P wave has
T_WAVE_SPAN = const(34)  # from a beat: too soon for an ectopic one
SMALL_T_SPAN = const(50)
SMALL_T = const(2 * OCTAVE + 16)  # in the fine band, under the beat
BROAD = const(8)
BLUNT = const(2 * OCTAVE)  # the fine band under the height
HIGHEST_DUTY = const(4 * OCTAVE + 12)
LEVEL_SIZES = const(4)  # between the crests of a sine
P_SHORTFALL = const(2 * OCTAVE)
P_BLUNTNESS = const(OCTAVE + 4)  # the fine band under the size
SPIKY = const(-2 * OCTAVE)  # the sharpest bend against the size
SPIKE_BLUNTNESS = const(OCTAVE // 2)
RINGING = const(-3 * OCTAVE + 8)  # the bends of a resampled spike, against its size
LONE_SPIKE_DUTY = const(2 * OCTAVE + 16)

# The histogram of intervals.
BINS = const(32)
BIN_WIDTH = const(4)
SHORTEST_INTERVAL = const(152)  # 28 points
HISTOGRAM_FULL = const(4096)
YOUNG_INTERVALS = const(4)

# The review. The bar is the verdict that needs none.
QUEUE_LENGTH = const(8)
LOWEST_BAR = const(16)
CLEAR_BAR = const(32)
SAME_PEAK = const(2)
RIVAL_SPAN = const(40)
SHORTEST_WAIT = const(48)
LONGEST_WAIT = const(150)
OVERDUE = const(6)  # over the steady interval

# The networks.
GROUP = const(4)  # the units whose weights lie side by side in a table
WEIGHT_SHIFT = const(6)
HIGHEST_FEATURE = const(127)
HIGHEST_ACTIVATION = const(1023)
JUDGE_FIRST_UNITS = const(36)
JUDGE_SECOND_UNITS = const(16)
REVIEWER_UNITS = const(32)

# A board does one part of a candidate's work at each sample, so a beat's time depends on these.
UNITS_A_TURN = const(4)  # of the judge's first layer. Twice as many of its second.
TURNS_TO_SURVEY = const(2)
TURNS_TO_PASS = const(4)
TURNS_TO_JUDGE = const(5 + (JUDGE_FIRST_UNITS + JUDGE_SECOND_UNITS // 2) // UNITS_A_TURN)
TURNS_TO_REVIEW = const(3)
