"""The numbers of the log's format, which the host imports too. docs/files.md explains them."""

from uqrs.viper import const

FOLDER = "log"
SUFFIX = ".uql"
MAGIC = b"UQRSLOG"
VERSION = const(1)  # the byte after MAGIC

# A file stops growing with this much of its disk left, so that the firmware can still be updated.
RESERVE_BYTES = const(32_768)

# A block is a head, a body, and the CRC-32 of both.
MARK = const(0xA5)
HEAD = "<BBH"  # MARK, the block's kind, and the body's length
HEAD_BYTES = const(4)
CHECK_BYTES = const(4)
MOST_BODY_BYTES = const(4096)

# The kinds of block.
ABOUT = const(1)  # JSON
EVENTS = const(2)  # a SPAN, then entries
ECG = const(3)  # the number of the first sample in 32 bits, then samples in 16

# Its first sample and the one after its last; the measured rate in mHz; and since the block before:
# lost ticks, those of them that a write cost, overrun samples, faults, and that write's ms.
SPAN = "<IIIHHHHH"
SPAN_BYTES = const(22)

ENTRY = "<hBB"  # samples from the block's first, the entry's kind, and a value
ENTRY_BYTES = const(4)

# The kinds of entry. Up to UNSURE_BEAT, a kind is a beat's confidence, and the value its fraction.
UNSURE_BEAT = const(127)  # from a detector that gives no confidence
STATUS = const(128)
NO_INTERVAL = const(129)  # the next beat has none
LABEL = const(130)  # of the beat at that sample; those since the LABEL before it are normal
END = const(131)

# The values of an END.
CLOSED = const(0)
RESTARTED = const(1)  # by a host, a switch or a fault
FULL = const(2)
