"""Frames to wire bytes and back: flag, length, kind, sequence, body, CRC-16, flag."""

from uqrs.viper import const, micropython, ptr8, ptr16, ptr32

FLAG = const(0x7E)
ESCAPE = const(0x7D)
ESCAPE_BIT = const(0x20)
# Every byte is XORed with this first, so that text and small numbers need no escapes.
WHITENING = const(0xC0)
# A bit for each byte under 16 that a console acts on: 0x01 to 0x05, LF and CR.
CONSOLE_BYTES = const(0x243E)

LENGTH = const(0)
KIND = const(1)
SEQUENCE = const(2)
BODY = const(3)
OVERHEAD_BYTES = const(5)
MAX_FRAME_BYTES = const(245)

# The slots of a decoder's state.
# layout from 0
FILLED = const(0)
_ESCAPED = const(1)
DECODER_SLOTS = const(2)
# end


@micropython.viper
def crc16(frame: ptr8, count: int) -> int:
    """CRC-16/CCITT-FALSE. It is 0 over a frame that ends in its own CRC."""
    crc = 0xFFFF
    index = 0
    while index < count:
        top = (crc >> 8) ^ frame[index]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
        index += 1
    return crc


@micropython.viper
def pack(frame: ptr8, fields: ptr32, layout: ptr8, codes: int, count: int) -> int:
    """Lay `count` fields into the frame's body, little-endian, and set its length."""
    filled = BODY
    field = 0
    code = 0
    while field < count:
        if field < codes:
            code = layout[field] | 0x20  # lower case: the sign does not change the bytes
        value = fields[field]
        frame[filled] = value & 0xFF
        filled += 1
        if code != 0x62:  # "b"
            frame[filled] = (value >> 8) & 0xFF
            filled += 1
            if code != 0x68:  # "h"
                frame[filled] = (value >> 16) & 0xFF
                frame[filled + 1] = (value >> 24) & 0xFF
                filled += 2
        field += 1
    frame[LENGTH] = filled - BODY
    return 0


@micropython.viper
def unpack_samples(frame: ptr8, samples: ptr16) -> int:
    """Copy a body of 16-bit samples into an array("h"). Returns how many there were."""
    count = frame[LENGTH] >> 1
    index = 0
    while index < count:
        low = BODY + index + index
        samples[index] = ((frame[low] | (frame[low + 1] << 8)) ^ 0x8000) - 0x8000
        index += 1
    return count


@micropython.viper
def encode(frame: ptr8, wire: ptr8, count: int, start: int) -> int:
    """Write a frame at wire[start], in at most 2 * count + 2 bytes. Returns where it ends."""
    filled = start + 1
    wire[filled - 1] = FLAG
    index = 0
    while index < count:
        byte = frame[index] ^ WHITENING
        if byte == FLAG or byte == ESCAPE or (byte < 16 and ((CONSOLE_BYTES >> byte) & 1) == 1):
            wire[filled] = ESCAPE
            filled += 1
            byte ^= ESCAPE_BIT
        wire[filled] = byte
        filled += 1
        index += 1
    wire[filled] = FLAG
    return filled + 1


@micropython.viper
def seal(outgoing: object, wire: object, kind: int, sequence: int, start: int) -> int:
    """Complete a frame that has its length and its body, and `encode` it."""
    frame = ptr8(outgoing)
    frame[KIND] = kind
    frame[SEQUENCE] = sequence
    end = BODY + frame[LENGTH]
    crc = int(crc16(outgoing, end))
    frame[end] = crc >> 8
    frame[end + 1] = crc & 0xFF
    return int(encode(outgoing, wire, end + 2, start))


@micropython.viper
def decode(state: ptr32, frame: ptr8, wire: ptr8, start: int, stop: int) -> int:
    """Gather wire[start:stop] into `frame` up to a flag. Returns the flag's index, or `stop`.

    state[FILLED] counts the bytes gathered, and stays one past the most when there are too many.
    """
    filled = state[FILLED]
    escaped = state[_ESCAPED]
    index = start
    while index < stop:
        byte = wire[index]
        if byte == FLAG:
            escaped = 0
            break
        if byte == ESCAPE:
            escaped = ESCAPE_BIT
        elif filled < MAX_FRAME_BYTES:
            frame[filled] = byte ^ escaped ^ WHITENING
            filled += 1
            escaped = 0
        else:
            filled = MAX_FRAME_BYTES + 1
        index += 1
    state[FILLED] = filled
    state[_ESCAPED] = escaped
    return index


@micropython.viper
def end_frame(state: ptr32, gathered: object) -> bool:
    """Call it when `decode` has met a flag. Returns whether the frame is whole and undamaged."""
    count = state[FILLED]
    state[FILLED] = 0
    if count > MAX_FRAME_BYTES or count != ptr8(gathered)[LENGTH] + OVERHEAD_BYTES:
        return False
    return int(crc16(gathered, count)) == 0
