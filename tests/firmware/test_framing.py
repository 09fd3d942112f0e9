"""The board's framing against the host's, which was written apart from it."""

from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from microqrs.device.link.frames import Frame, FrameParser, encode
from support.machine_code import FORMS, machine_code
from uqrs import protocol
from uqrs.host import framing
from uqrs.host.framed import FramedLink

byte = st.integers(0, 255)
awkward = st.sampled_from([code ^ framing.WHITENING for code in (1, 3, 4, 10, 13, 0x7D, 0x7E)])
bodies = st.lists(byte | awkward, max_size=protocol.MAX_BODY_BYTES).map(bytes)
frames = st.builds(Frame, byte, byte, bodies)


class Wire:
    def __init__(self, incoming=b"", piece=64):
        self.incoming, self.piece, self.sent = incoming, piece, b""

    def readinto(self, buffer):
        data, self.incoming = self.incoming[: self.piece], self.incoming[self.piece :]
        buffer[: len(data)] = data
        return len(data)

    def write(self, buffer, start, stop):
        self.sent += buffer[start:stop]
        return stop - start


def parsed_by_board(data, piece=64):
    wire = Wire(data, piece)
    link, found = FramedLink(wire), []
    while (received := link.receive()) or wire.incoming:
        if received:
            found.append(Frame(link.frame[framing.KIND], link.frame[framing.SEQUENCE], link.body()))
    return found


def parsed_by_host(data, piece=64):
    parser = FrameParser()
    return [f for at in range(0, len(data), piece) for f in parser.feed(data[at : at + piece])]


parsers = pytest.mark.parametrize("parse", [parsed_by_board, parsed_by_host])


def test_the_documented_example():
    assert encode(Frame(protocol.HELLO, 0, b"")).hex(" ") == "7e c0 d0 c0 0f 2f 7e"


def test_the_checksum_is_crc16_ccitt_false():
    assert framing.crc16(b"123456789", 9) == 0x29B1


@parsers
@given(sent=st.lists(frames, max_size=5), piece=st.integers(1, 200), noise=st.binary(max_size=600))
def test_frames_survive_any_cutting_and_noise_between_them(parse, sent, piece, noise):
    assert parse(noise + noise.join(map(encode, sent)), piece) == sent


@given(frame=frames)
def test_no_byte_that_a_console_acts_on_is_sent(frame):
    assert not set(encode(frame)) & {1, 2, 3, 4, 5, 10, 13}


@given(kind=byte, body=bodies)
def test_the_board_encodes_as_the_host_does(kind, body):
    link = FramedLink(wire := Wire())
    link.send_bytes(kind, body)
    link.flush()
    assert wire.sent == encode(Frame(kind, 0, body))


@parsers
@given(frame=frames, after=frames, data=st.data())
def test_a_damaged_frame_is_dropped_and_the_next_is_read(parse, frame, after, data):
    wire = encode(frame)
    at = data.draw(st.integers(1, len(wire) - 2))
    flipped = bytes([wire[at] ^ data.draw(st.integers(1, 255))])
    damage = data.draw(st.sampled_from([b"", wire[at : at + 1] * 2, flipped]))
    found = parse(wire[:at] + damage + wire[at + 1 :] + encode(after))
    assert found in ([after], [frame, after])


@parsers
def test_endless_bytes_without_a_flag_do_no_harm(parse):
    frame = Frame(1, 2, b"abc")
    assert parse(b"\x7e" + b"x" * 100_000 + encode(frame)) == [frame]


@pytest.mark.parametrize("form", FORMS)
def test_the_shipped_machine_code_frames_alike(form):
    beat = (protocol.POSITION_MASK, 65535, -128, 255, 70_000, 0)
    longest = Frame(protocol.SAMPLES, 9, bytes(range(16, 256)))
    with machine_code(form):
        link = FramedLink(wire := Wire())
        link.send(protocol.BEAT, array("i", beat), len(beat))
        link.flush()
        assert parsed_by_board(b"x" * 700 + encode(longest)) == [longest]
    assert [frame.fields() for frame in parsed_by_host(wire.sent)] == [beat]
