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
_JUDGE_FIRST_UNITS = const(40)
_JUDGE_SECOND_UNITS = const(16)
# end
# copied from uqrs.detectors.fusion.features
_JUDGE_FEATURES = const(59)
# end

SAMPLE_MASK = const(127)  # of the ring
POINT_MASK = const(63)
CLOCK_MASK = const(0xFFFFFFF)
LEVEL_BIAS = const(1 << 22)
PEAK_BIAS = const(4096)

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
ROW_AGE = const(0)  # points before the latest candidate
ROW_VERDICT = const(1)
ROW_PEAK = const(2)  # in 256ths of a point, with PEAK_BIAS added
ROW_SIZE = const(3)
ROW_MISMATCH = const(4)
ROW_BAR = const(5)  # the verdict that needs no review
ROW = const(6)
# end

# What the next turn does.
# layout from 0
IDLE = const(0)
ADMITTING = const(1)
COMPARING = const(2)
PASSING = const(3)
DESCRIBING = const(4)
JUDGING = const(5)
SORTING = const(6)
REVIEWING = const(7)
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
FLOOR = const(7)  # the smallest size that is looked at
DELAY = const(8)  # of the filters, in 256ths of a sample
MOST_TURNS = const(9)
# The filters. A reset clears from here on.
STARTED = const(10)
HEAD = const(11)
SLOPE = const(12)
LEVEL = const(13)
PHASE = const(14)  # the time since the latest point, in 128ths of a sample
CLOCK = const(15)  # points
SCORE = const(16)
BEST = const(17)  # the highest peak of the score that is not yet a candidate
CLOSING = const(18)  # the clock at which it becomes one
DUE = const(19)  # the clock at which the waiting candidate is examined
WAITING = const(20)  # its score
LEVELLED_AT = const(21)  # the clock at the last pacemaker spike
INDEX = const(22)  # of the first sample for advance()
# The work in hand.
STAGE = const(23)
TURN = const(24)  # samples since the candidate fell due
TABLE_AT = const(25)  # where the next group of units starts in its table
UNIT = const(26)  # the slot for the next activation
UNITS_END = const(27)  # where run_groups is to stop
# The candidate.
CENTRE = const(28)  # the clock at its peak
SIZE = const(29)
NEXT_SIZE = const(30)  # of the largest peak in the 160 ms after it
SIGN = const(31)  # with 2 added
USUAL = const(32)  # the slots of the commonest template,
OTHER = const(33)  # of the nearest of the rest,
NEAREST = const(34)  # and of the nearer of those two
GAP = const(35)  # points from the previous candidate
SINCE = const(36)  # the logarithm of SINCE_BEAT
UPTIME = const(37)  # the sum of the gaps, until it no longer matters
DUE_PHASE = const(38)
DUE_HEAD = const(39)
FLAT = const(40)  # whether the signal has stopped moving
# The context.
BEATS = const(41)  # taken so far, up to BEATS_COUNTED
SINCE_BEAT = const(42)  # points
SINCE_SURE = const(43)
BEAT_VERDICT = const(44)
BEAT_SIZE = const(45)
MEAN_SIZE = const(46)
MISMATCH = const(47)  # the mean distance of a beat from its template
CLARITY = const(48)  # the mean strength of the verdicts
CREDIT = const(49)  # beats that may yet pass without the network
MEAN_NOISE = const(50)
LOUDEST_NOISE = const(51)
LOUDEST = const(52)
PREVIOUS_SIZE = const(53)
PREVIOUS_VERDICT = const(54)
SIDE = const(55)  # above HABIT_BEATS if the last few R peaks pointed up
# The rhythm.
INTERVALS = const(56)  # seen so far, up to YOUNG_INTERVALS
LATEST = const(57)
BEFORE = const(58)
RECENT = const(59)  # a mean that follows every beat
STEADY = const(60)  # and one that follows those to be trusted
IRREGULARITY = const(61)
TOTAL = const(62)  # of the histogram
LOG_TOTAL = const(63)
# The review.
QUEUED = const(64)  # the slots of the queue in use
REPORTED_AGE = const(65)  # of the last beat reported, in points
REPORTED_VERDICT = const(66)
REPORTED_INTERVAL = const(67)
# Arrays. Those with a constant index come first, to stay below slot 256.
QUEUE = const(68)  # [_QUEUE_LENGTH * ROW] the oldest candidate first
FEATURES = const(116)  # [_JUDGE_FEATURES]
FIRST_LAYER = const(175)  # [_JUDGE_FIRST_UNITS]
SECOND_LAYER = const(215)  # [_JUDGE_SECOND_UNITS]
TEMPLATES = const(231)  # [_TEMPLATE_COUNT * TEMPLATE]
POINTS = const(321)  # [POINT_MASK + 1]
HISTOGRAM = const(385)  # [_BINS]
SLOTS = const(417)
# end
