"""The state array that the kernels of `fusion` share.

A board never imports this: tools/layouts.py numbers the tables and copies from them. Nothing
stored is negative, so verdicts and the outline have 128 added. Means are in sixteenths.
"""

from uqrs.viper import const

# copied from uqrs.detectors.fusion.thresholds
_OUTLINE = const(24)
_TEMPLATE_COUNT = const(3)
_BINS = const(32)
_QUEUE_LENGTH = const(8)
_JUDGE_FIRST_UNITS = const(36)
# end
# copied from uqrs.detectors.fusion.features
_JUDGE_FEATURES = const(66)
# end

SAMPLE_MASK = const(127)  # of the ring
POINT_MASK = const(63)
CLOCK_MASK = const(0xFFFFFFF)
LEVEL_BIAS = const(1 << 22)
AGE_BIAS = const(16)  # an R peak may lie after its candidate

# A template.
# layout from 0
ITS_OUTLINE = const(0)  # [_OUTLINE] in sixteenths
ITS_SIGN = const(24)
ITS_SIZE = const(25)
ITS_SHARE = const(26)  # of recent beats, out of 1024
ITS_CORE = const(27)  # how the candidate differs from it: in the QRS,
ITS_SKIRT = const(28)  # around it,
ITS_DETAIL = const(29)  # and in the QRS's curvature
TEMPLATE = const(30)
# end

# A row of the queue.
# layout from 0
ROW_AGE = const(0)  # points from its R peak to the latest candidate, with AGE_BIAS added
ROW_VERDICT = const(1)
ROW_PEAK = const(2)  # where within that point, in 256ths, with 128 added
ROW_SIZE = const(3)
ROW_FINE = const(4)
ROW_MISMATCH = const(5)
ROW_BAR = const(6)  # the verdict that needs no review
ROW = const(7)
# end

# What the next turn does.
# layout from 0
IDLE = const(0)
ADMITTING = const(1)
SURVEYING = const(2)
COMPARING = const(3)
PASSING = const(4)
DESCRIBING = const(5)
JUDGING = const(6)
SORTING = const(7)
REVIEWING = const(8)
# end

# What triage() makes of the oldest candidate.
# layout from 0
WAIT = const(0)
DROP = const(1)
ACCEPT = const(2)
REVIEW = const(3)
# end

# The state itself, after the three slots of every detector.
# layout from 3
# Settings.
RATE = const(3)
LONG_BOX = const(4)
SHORT_BOX = const(5)
LEAST_SPIKE = const(6)
LEAST_SCORE = const(7)  # that is looked at
LEAST_BULGE = const(8)
DELAY = const(9)  # of the filters, in 256ths of a sample
MOST_TURNS = const(10)
# The filters. A reset clears from here on.
STARTED = const(11)
HEAD = const(12)
SLOPE = const(13)
LEVEL = const(14)
PHASE = const(15)  # the time since the latest point, in 128ths of a sample
CLOCK = const(16)  # points
SCORE = const(17)
BEST = const(18)  # the highest peak of the score that is not yet a candidate
CLOSING = const(19)  # the clock at which it becomes one
DUE = const(20)  # the clock at which the waiting candidate is examined
WAITING = const(21)  # its score
LEVELLED_AT = const(22)  # the clock at the last pacemaker spike
INDEX = const(23)  # of the first sample for advance()
FLOOR = const(24)  # the logarithms of LEAST_SCORE
LEAST_HEIGHT = const(25)  # and of LEAST_BULGE
# The work in hand.
STAGE = const(26)
TURN = const(27)  # samples since the candidate fell due
TABLE_AT = const(28)  # where the next group of units starts in its table
UNIT = const(29)  # the slot for the next activation
UNITS_END = const(30)  # where run_groups is to stop
# The candidate.
CENTRE = const(31)  # the clock at its peak
SIZE = const(32)
NEXT_SIZE = const(33)  # of the largest peak in the 160 ms after it
SIGN = const(34)  # with 2 added
USUAL = const(35)  # the slots of the commonest template,
OTHER = const(36)  # of the nearest of the rest,
NEAREST = const(37)  # and of the nearer of those two
GAP = const(38)  # points from the previous candidate
SINCE = const(39)  # the logarithm of SINCE_BEAT
UPTIME = const(40)  # the sum of the gaps, until it no longer matters
DUE_PHASE = const(41)
DUE_HEAD = const(42)
FLAT = const(43)  # whether the signal has stopped moving
ROUGH = const(44)  # the mean bend of its samples,
BEND = const(45)  # and by how much the sharpest exceeds that
REPEATING = const(46)  # whether it repeats the leader
CREST = const(47)  # points to where it has its height, with QRS_SPAN added
# From survey(), which takes their logarithms in one loop.
HEIGHT = const(48)
BASE = const(49)  # its height over a longer reach
FINE = const(50)  # the peak of the fine band within the QRS,
FLANK = const(51)  # and outside it
BEFORE = const(52)  # sums of the fine band
AFTER = const(53)
THROUGHOUT = const(54)
# Ages in points, which screen() advances in one loop.
SINCE_LEADER = const(55)
SINCE_BEAT = const(56)
SINCE_SURE = const(57)
# The leader.
LEADER_FINE = const(58)
LEADER_INTERVAL = const(59)  # from the leader before, or 0 if that was unlike it
REPEATS = const(60)  # how well the run of like leaders is proved
# The context.
BEATS = const(61)  # taken so far, up to BEATS_COUNTED
BEAT_VERDICT = const(62)
BEAT_SIZE = const(63)
MEAN_SIZE = const(64)
MEAN_FINE = const(65)
MISMATCH = const(66)  # the mean distance of a beat from its template
CLARITY = const(67)  # the mean strength of the verdicts
CREDIT = const(68)  # beats that may yet pass without the network
MEAN_NOISE = const(69)
NOISE_FINE = const(70)
NOISE_ROUGH = const(71)
PREVIOUS_FINE = const(72)
PREVIOUS_SIZE = const(73)
PREVIOUS_VERDICT = const(74)
SIDE = const(75)  # above HABIT_BEATS if the last few R peaks pointed up
# The rhythm.
INTERVALS = const(76)  # seen so far, up to YOUNG_INTERVALS
LATEST = const(77)
RECENT = const(78)  # a mean that follows every beat
STEADY = const(79)  # and one that follows those to be trusted
IRREGULARITY = const(80)
TOTAL = const(81)  # of the histogram
LOG_TOTAL = const(82)
# The review.
QUEUED = const(83)  # the slots of the queue in use
REPORTED_AGE = const(84)  # of the last beat reported, as in the queue
REPORTED_VERDICT = const(85)
REPORTED_INTERVAL = const(86)
# Arrays. Those with a constant index come first, to stay below slot 256.
QUEUE = const(87)  # [_QUEUE_LENGTH * ROW] the oldest candidate first
FEATURES = const(143)  # [_JUDGE_FEATURES]
LEADER = const(209)  # [TEMPLATE] one candidate, measured with the templates that follow it
TEMPLATES = const(239)  # [_TEMPLATE_COUNT * TEMPLATE]
FIRST_LAYER = const(329)  # [_JUDGE_FIRST_UNITS]
POINTS = const(365)  # [POINT_MASK + 1]
HISTOGRAM = const(429)  # [_BINS // 2] two bins to a slot, the shorter interval in the low half
SLOTS = const(445)
# end

# It takes the place of features that are no longer needed once the first layer has read them.
SECOND_LAYER = const(FEATURES + _OUTLINE)
