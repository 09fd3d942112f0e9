"""The numbers of the wire protocol, which the host imports too. docs/protocol.md explains them."""

from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    # Takes an event's kind, its fields and how many there are. The array is used again afterwards.
    Emit = Callable[[int, array[int], int], None]

VERSION = const(1)

MAX_BODY_BYTES = const(240)
# The smallest input buffer of any supported port holds 260.
MAX_BYTES_IN_FLIGHT = const(256)

NO_SAMPLE = const(-32768)  # stands in a stream of samples where the lead was off
POSITION_MASK = const(0x0FFFFFFF)  # sample numbers wrap here, well inside a small integer
COUNTER_MASK = const(0xFFFF)
PULSE_COUNT_MASK = const(0x7FF)  # the samples of a beat pin count its pulses, and wrap here
PATIENCE_MS = const(10_000)  # a host that is silent for this long has left
PLAY_AHEAD_SAMPLES = const(500)  # how many a board holds for its DAC

# From the host.
HELLO = const(0x10)
START = const(0x11)
SAMPLES = const(0x12)
END = const(0x13)
LIVE = const(0x14)
STOP = const(0x15)
PLAY = const(0x16)
PING = const(0x17)
METER = const(0x18)

# Replies.
IDENTITY = const(0x20)
ACK = const(0x21)
DONE = const(0x22)
ERROR = const(0x23)

# Events.
BEAT = const(0x30)
STATUS = const(0x31)
BOUNDARIES = const(0x32)
FIBRILLATION = const(0x33)
SKETCH = const(0x34)
PRIMITIVE = const(0x35)
LABEL = const(0x36)
BEAT_KINDS = (BEAT, SKETCH)  # a SKETCH starts with a BEAT's fields, and is sent in its place
STREAM = const(0x40)
RAW = const(0x41)
HEALTH = const(0x42)
FAULT = const(0x43)
LOAD = const(0x44)
COST = const(0x50)

# The fields of each message of whole numbers, in struct's codes. Where a message has more fields
# than codes, the last code repeats.
LAYOUTS = {
    ACK: b"B",
    DONE: b"I",
    BEAT: b"IHbBII",
    STATUS: b"IB",
    BOUNDARIES: b"IhhB",
    FIBRILLATION: b"IHB",
    SKETCH: b"IHbBIIBhB",
    PRIMITIVE: b"IBHBHHb",
    LABEL: b"IHB",
    RAW: b"Ih",
    HEALTH: b"IIH",
    LOAD: b"I",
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

LABEL_PEAK = const(0)
LABEL_AGE = const(1)
LABEL_CLASS = const(2)  # an index into LABEL_NAMES
LABEL_FIELDS = const(3)
LABEL_NAMES = "NSVQ"  # normal, supraventricular, ventricular, unknown

FIBRILLATION_FIELDS = const(3)
SKETCH_FIELDS = const(12)

HEALTH_POSITION = const(0)
HEALTH_RATE_MHZ = const(1)  # the measured rate, in millihertz
# The rest count from power-up, and wrap at COUNTER_MASK.
HEALTH_LOST_TICKS = const(2)
HEALTH_OVERRUN_SAMPLES = const(3)
HEALTH_FAULTS = const(4)
HEALTH_UNPLAYED_SAMPLES = const(5)
HEALTH_DROPPED_FRAMES = const(6)
HEALTH_FIELDS = const(7)

LEARNING = const(0)
GOOD = const(1)
NOISY = const(2)
NO_SIGNAL = const(3)
LEAD_OFF = const(4)
STATE_NAMES = ("learning", "good", "noisy", "no signal", "lead off")

# The first byte of an ERROR.
REFUSED = const(1)  # the board cannot do what was asked
FAILED = const(2)  # the link or the firmware went wrong
