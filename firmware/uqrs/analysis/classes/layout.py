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
SURE_MARGIN = const(192)  # a label that leads by less waits for the next beat; odds of 2.7

OCTAVE = const(1024)
EVEN = const(32768)  # added to a difference that is kept
LEAST_ENERGY = const(16)
LEAST_JUMP = const(24)
NEAR = const(170)  # 12%
SUDDEN = const(300)  # an interval 18% under the held RR, or 23% over it
GRADUAL_SHIFT = const(2)  # fast enough to keep up with any effort
SUDDEN_SHIFT = const(5)
IRREGULAR = const(6500)  # a JUMP of 4%
SETTLING_BEATS = const(8)  # before the held RR holds
MATCH = const(2200)  # a beat joins a template that leaves under 23% of its energy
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
PAUSE = const(3)  # the next RR over its own
SHARE = const(4)
BEATS = const(5)
TRAITS = const(6)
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
HELD_RR = const(7)  # the mean from before a regular tachycardia, for as long as that lasts
NEXT_RR = const(8)
BOTH_RR = const(9)  # the sum of this and the next
JUMP = const(10)  # from RR_1
LEAST_OF_JUMPS = const(11)  # from any of the last three, which is small in a repeating pattern
SEEN = const(12)  # beats so far
BEAT_HEIGHT = const(13)
NOVELTY = const(14)  # the distance from the nearest template
IS_NORMAL = const(15)  # OCTAVE if it joined the normal template
OWN_TRAITS = const(16)  # [TRAITS]
NORMAL_TRAITS = const(22)  # [TRAITS]
ENERGY = const(28)  # the first three distances, which the templates need
FINE_ENERGY = const(29)
COARSE_ENERGY = const(30)
DERIVED = const(31)  # [24] the other distances, and the running means, of the tables in weights.py
MEASURES = const(55)
# end

# The outlines that a distance can be taken between.
# layout from 0
FLAT = const(0)
BEAT_OUTLINE = const(1)
PREVIOUS = const(2)
SINUS = const(3)  # the mean of the normal beats that came on time
NORMAL_TEMPLATE = const(4)
OUTLINES = const(5)
# end

MATCH_BAND = const(0)  # the first of the table

# The array of 16-bit words. Once a beat is measured, the network works where its wave was.
# layout from 0
WAVE_AT = const(0)  # [_WAVE_POINTS]
MEASURES_AT = const(154)  # [MEASURES]
OUTLINES_AT = const(209)  # [OUTLINES] where each starts; 0 for FLAT
BEATS_SEEN = const(214)
OWN_ROW = const(215)  # the latest beat's template
BEAT_ROW = const(216)  # [POINTS + PAUSE]
PREVIOUS_ROW = const(255)  # [POINTS]
SINUS_ROW = const(291)  # [POINTS]
TEMPLATES_AT = const(327)  # [TEMPLATES * ROW]
WORDS = const(495)
# end

# The network.
FIRST_SHIFT = const(4)
WEIGHT_SHIFT = const(6)
MOST_FEATURE = const(127)
FEATURE_ZERO = const(128)  # added, since a word cannot be negative
MOST_ACTIVATION = const(16383)
