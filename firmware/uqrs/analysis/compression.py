"""The compressed link mode: a primitive when it changes, and one SKETCH a beat."""

from uqrs import protocol
from uqrs.analysis import boundaries, primitives, waves
from uqrs.analysis.primitives import ROW, SLOTS
from uqrs.arrays import zeros
from uqrs.protocol import BEAT_FIELDS, BEAT_PEAK, POSITION_MASK
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from uqrs.protocol import Emit

RESEND_S = const(25)
LONE_REACH = const(20)  # points to either side, of a beat that is sent whole
UNIT_GAIN = const(64)
HEIGHT_UNITS = const(64)  # what a primitive's height comes to in its points

_PRIMITIVE_POINTS = const(6)  # the fields before them are filled in order


@micropython.viper
def _coarsen(fields: ptr32, shape: ptr16, first: int, last: int) -> int:
    """Put shape[first] to shape[last] in signed bytes. Returns how many fields are filled."""
    count = _PRIMITIVE_POINTS
    index = first
    level = shape[index]
    while index <= last:
        value = (shape[index] - level + 64) >> 7
        if value > 127:
            value = 127
        elif value < -127:
            value = -127
        fields[count] = value
        count += 1
        index += 1
    return count


class Compressor(boundaries.Boundaries):
    def __init__(self, fs: int, emit: "Emit") -> None:
        super().__init__(fs, emit)
        self.announces = False  # a beat waits for its sketch
        self._resend_samples = RESEND_S * fs
        self._sent_at = zeros("i", SLOTS)
        self._sent_height = zeros("i", SLOTS)
        self._message = zeros("i", _PRIMITIVE_POINTS + primitives.POINTS)

    def resend(self) -> None:
        for slot in range(SLOTS):
            self.table[slot * ROW + primitives.SENT] = 0

    def conclude(self, row: int) -> None:
        beat, height = self.beat, self.fit[primitives.FIT_HEIGHT]  # 0 if it was not measured
        if row >= 0:
            self._refresh(beat[BEAT_PEAK], row)
            self._describe(beat, height, row)
        else:
            for field in range(BEAT_FIELDS, protocol.SKETCH_FIELDS):
                beat[field] = 0
            if height:
                self._send_lone(beat, height)
        self.emit(protocol.SKETCH, beat, protocol.SKETCH_FIELDS)

    def _describe(self, beat: "array[int]", height: int, row: int) -> None:
        beat[boundaries.SKETCH_NAME] = self.table[row + primitives.NAME]
        for side in range(2):
            gain_q8 = self.fit[primitives.FIT_LEFT_GAIN_Q8 + side]
            gain = gain_q8 * height // (self._sent_height[row // ROW] * (256 // UNIT_GAIN))
            beat[boundaries.SKETCH_LEFT_GAIN + side] = gain if gain < 255 else 255

    def _refresh(self, peak: int, row: int) -> None:
        """Send a primitive just before a beat needs it, unless the host has had it lately."""
        slot = row // ROW
        age = (peak - self._sent_at[slot]) & POSITION_MASK
        table = self.table
        if not table[row + primitives.SENT] or age >= self._resend_samples:
            table[row + primitives.SENT] = 1
            self._sent_at[slot] = peak
            self._sent_height[slot] = table[row + primitives.HEIGHT]
            self._send_row(peak, row)

    def _send_row(self, peak: int, row: int) -> None:
        table = self.table
        first = table[row + primitives.ONSET_Q8] >> 8
        last = (table[row + primitives.OFFSET_Q8] + 255) >> 8
        split = table[row + primitives.SPLIT]
        message = self._message
        message[0] = peak
        message[1] = table[row + primitives.NAME]
        message[2] = table[row + primitives.HEIGHT]
        message[3] = split - first
        message[4] = ((split << 8) - table[row + primitives.ONSET_Q8] + 32) >> 6
        message[5] = (table[row + primitives.OFFSET_Q8] - (split << 8) + 32) >> 6
        row += primitives.SHAPE
        self.emit(protocol.PRIMITIVE, message, _coarsen(message, table, row + first, row + last))

    def _send_lone(self, beat: "array[int]", height: int) -> None:
        """A beat with no boundaries is its own primitive, with the name 0."""
        centre = self.fit[primitives.FIT_CENTRE]
        beat[boundaries.SKETCH_SPLIT_MS] = (centre - waves.MARK) * waves.POINT_MS
        beat[boundaries.SKETCH_LEFT_GAIN] = beat[boundaries.SKETCH_RIGHT_GAIN] = UNIT_GAIN
        message = self._message
        message[0] = beat[BEAT_PEAK]
        message[1] = 0
        message[2] = height
        message[3] = LONE_REACH
        message[4] = message[5] = LONE_REACH * waves.POINT_MS
        count = _coarsen(message, self.wave, centre - LONE_REACH, centre + LONE_REACH)
        self.emit(protocol.PRIMITIVE, message, count)
