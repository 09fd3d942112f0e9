"""What the beat classifier keeps, and its thresholds. The reference takes its names from here.

A measure is a binary logarithm in 1/1024, so a difference of two is a ratio.
"""

from uqrs.viper import const

# copied from uqrs.analysis.waves
_MARK = const(74)
_WAVE_POINTS = const(154)
# end

UNKNOWN = const(3)  # Q, among the labels
LABELS = const(4)

LEARNING_BEATS = const(2)
LAST_POINT = const(_MARK + 54)  # of a wave; the rest is still to come when `fusion` reports
NEXT_BEAT_MS = const(3000)  # the longest wait for it
SURE_MARGIN = const(288)  # a label that leads by less waits for the next beat; odds of 4.5

OCTAVE = const(1024)
EVEN = const(32768)  # added to a difference that is kept
LEAST_ENERGY = const(16)
LEAST_JUMP = const(24)
NEAR = const(170)  # 12%
MATCH = const(1700)  # a beat joins a template that leaves under 32% of its energy
MOST_LATE = const(100)  # a template gains little by coming late, as escape beats do too
ON_TIME = const(40)  # how early a beat may be and still show the sinus P wave
SHAPE_SHIFT = const(3)  # a template follows about its last 8 beats
SHARE_SHIFT = const(7)
WHOLE_SHARE = const(32768)
TIMING_WEIGHT = const(4)
BREADTH_WEIGHT = const(3)  # in halves
MOST_BEATS = const(255)

TEMPLATES = const(4)
POINTS = const(36)  # of an outline
QRS_FIRST = const(10)
QRS_STOP = const(32)

# What follows a template's outline. Up to PAUSE they are means of its beats'.
# layout from 0
TIMING = const(0)  # RR over the mean RR
HEIGHT = const(1)
BREADTH = const(2)  # the coarse slopes' energy over the fine ones'
P_DISTANCE = const(3)  # from the sinus outline
PAUSE = const(4)  # the next RR over its own
SHARE = const(5)
BEATS = const(6)
TRAITS = const(7)
# end
ROW = const(POINTS + TRAITS)

# layout from 0
ZERO = const(0)
SECOND = const(1)
RR = const(2)
RR_1 = const(3)  # the one before
RR_2 = const(4)
RR_3 = const(5)
MEAN_RR = const(6)
NEXT_RR = const(7)
BOTH_RR = const(8)  # the sum of this and the next
JUMP = const(9)  # from RR_1
LEAST_OF_JUMPS = const(10)  # from any of the last three, which is small in a repeating pattern
SEEN = const(11)  # beats so far
BEAT_HEIGHT = const(12)
NOVELTY = const(13)  # the distance from the nearest template
IS_NORMAL = const(14)  # OCTAVE if it joined the normal template
OWN_TRAITS = const(15)  # [TRAITS]
NORMAL_TRAITS = const(22)  # [TRAITS]
DERIVED = const(29)  # [34] the distances and the running means of the tables in weights.py
MEASURES = const(63)
# end

# The outlines that a distance can be taken between.
# layout from 0
FLAT = const(0)
BEAT_OUTLINE = const(1)
PREVIOUS = const(2)
SINUS = const(3)  # the mean of the normal beats that came on time
OWN_TEMPLATE = const(4)
NORMAL_TEMPLATE = const(5)
OUTLINES = const(6)
# end

# The first bands of the table.
# layout from 0
MATCH_BAND = const(0)
FINE_BAND = const(1)
COARSE_BAND = const(2)
P_BAND = const(3)
# end

# The array of 16-bit words. Once a beat is measured, the network works where its wave was.
# layout from 0
WAVE_AT = const(0)  # [_WAVE_POINTS]
MEASURES_AT = const(154)  # [MEASURES]
OUTLINES_AT = const(217)  # [OUTLINES] where each starts; 0 for FLAT
BEATS_SEEN = const(223)
BEAT_ROW = const(224)  # [POINTS + PAUSE]
PREVIOUS_ROW = const(264)  # [POINTS]
SINUS_ROW = const(300)  # [POINTS]
TEMPLATES_AT = const(336)  # [TEMPLATES * ROW]
WORDS = const(508)
# end

# The network.
FIRST_SHIFT = const(4)
WEIGHT_SHIFT = const(6)
MOST_FEATURE = const(127)
FEATURE_ZERO = const(128)  # added, since a word cannot be negative
MOST_ACTIVATION = const(16383)
