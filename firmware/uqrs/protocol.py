"""The numbers of the wire protocol, which the host imports too. docs/protocol.md explains them."""

from uqrs.viper import const

VERSION = const(1)

MAX_BODY_BYTES = const(240)
# The smallest input buffer of any supported port holds 260.
MAX_BYTES_IN_FLIGHT = const(256)

NO_SAMPLE = const(-32768)  # stands in a stream of samples where the lead was off
POSITION_MASK = const(0x0FFFFFFF)  # sample numbers wrap here, well inside a small integer

# From the host.
HELLO = const(0x10)
START = const(0x11)
SAMPLES = const(0x12)
END = const(0x13)

# Replies.
IDENTITY = const(0x20)
ACK = const(0x21)
DONE = const(0x22)
ERROR = const(0x23)

# Events.
BEAT = const(0x30)
STATUS = const(0x31)
COST = const(0x50)

# The fields of each message of whole numbers, in struct's codes. Where a message has more fields
# than codes, the last code repeats.
LAYOUTS = {
    ACK: b"B",
    DONE: b"I",
    BEAT: b"IHbBII",
    STATUS: b"IB",
    COST: b"I",
}

BEAT_PEAK = const(0)
BEAT_AGE = const(1)
BEAT_FRACTION = const(2)
BEAT_CONFIDENCE = const(3)
BEAT_RR_Q8 = const(4)  # in 1/256 of a sample; 0 when unknown
BEAT_MEAN_RR_Q8 = const(5)
BEAT_FIELDS = const(6)

STATUS_POSITION = const(0)
STATUS_STATE = const(1)
STATUS_FIELDS = const(2)

LEARNING = const(0)
GOOD = const(1)
NOISY = const(2)
NO_SIGNAL = const(3)
LEAD_OFF = const(4)
STATE_NAMES = ("learning", "good", "noisy", "no signal", "lead off")

# The first byte of an ERROR.
REFUSED = const(1)  # the board cannot do what was asked
FAILED = const(2)  # the link or the firmware went wrong
