"""The inputs of the networks of `fusion`, for the firmware, the desktop reference and the trainer.

A board never imports this: tools/layouts.py numbers the tables and copies from them. "X_TO_Y" is
the logarithm of a ratio.
"""

from uqrs.viper import const

# copied from uqrs.detectors.fusion.thresholds
_OUTLINE = const(24)
# end

# How a candidate stands against one template.
# layout from 0
CORE_DISTANCE = const(0)
SKIRT_DISTANCE = const(1)
DETAIL_DISTANCE = const(2)
SIZE_TO_TEMPLATE = const(3)
TEMPLATE_SHARE = const(4)
LIKENESS_FEATURES = const(5)
# end

# The judge's.
# layout from 0
RISES = const(0)  # [_OUTLINE]
SIZE_TO_MEAN = const(24)
SIZE_TO_BEAT = const(25)
SIZE_TO_NOISE = const(26)
SIZE_TO_PREVIOUS = const(27)
TIME_FROM_PREVIOUS = const(28)
VERDICT_ON_PREVIOUS = const(29)
SIZE_TO_NEXT = const(30)
FAINTNESS = const(31)
SHARPNESS = const(32)
INTERVAL = const(33)
INTERVAL_TO_RECENT = const(34)
INTERVAL_TO_LATEST = const(35)
SURE_INTERVAL_TO_STEADY = const(36)
INTERVAL_FAMILIARITY = const(37)
STEADY_TO_RECENT = const(38)
RHYTHM_IRREGULARITY = const(39)
SIGNAL_CLARITY = const(40)
INEXPERIENCE = const(41)
USUAL_MISMATCH = const(42)
ROUGHNESS = const(43)
FINE_TO_SIZE = const(44)
FINE_TO_MEAN = const(45)
FINE_TO_NOISE = const(46)
FINE_BEFORE = const(47)
FINE_AFTER = const(48)
FINE_FLANK = const(49)
HEIGHT_TO_SIZE = const(50)
BREADTH = const(51)
LEADER_DISTANCE = const(52)
SIZE_TO_LEADER = const(53)
ROUGH_TO_NOISE = const(54)
FINE_TO_PREVIOUS = const(55)
LIKE_USUAL = const(56)  # [LIKENESS_FEATURES]
LIKE_OTHER = const(61)  # [LIKENESS_FEATURES]
JUDGE_FEATURES = const(66)
# end

# A candidate that follows the one in doubt. The skip is the interval to it without that one.
# layout from 0
FOLLOWER_VERDICT = const(0)
FOLLOWER_MATCH = const(1)
FOLLOWER_INTERVAL = const(2)
FOLLOWER_INTERVAL_TO_STEADY = const(3)
FOLLOWER_FAMILIARITY = const(4)
SKIP_TO_STEADY = const(5)
SKIP_FAMILIARITY = const(6)
FOLLOWER_FEATURES = const(7)
# end

# The reviewer's.
# layout from 0
DOUBT_VERDICT = const(0)
DOUBT_SIZE_TO_MEAN = const(1)
DOUBT_MISMATCH = const(2)
DOUBT_INTERVAL = const(3)
DOUBT_INTERVAL_TO_STEADY = const(4)
DOUBT_FAMILIARITY = const(5)
VERDICT_ON_REPORTED = const(6)
REPORTED_TO_STEADY = const(7)
DOUBT_STEADY_TO_RECENT = const(8)
DOUBT_IRREGULARITY = const(9)
DOUBT_CLARITY = const(10)
WAIT_TO_STEADY = const(11)
DOUBT_FINE_TO_MEAN = const(12)
DOUBT_FINE_MARGIN = const(13)
RIVAL = const(14)  # [FOLLOWER_FEATURES]
SUCCESSOR = const(21)  # [FOLLOWER_FEATURES]
REVIEWER_FEATURES = const(28)
# end
