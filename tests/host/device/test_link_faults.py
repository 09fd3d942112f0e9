"""A bad link gives the right beats or a link error, and never wrong beats."""

import random

import pytest

from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.device.link.frames import Frame, FrameParser, encode
from microqrs.device.link.injection import Injection
from microqrs.events import EventDecoder
from support.bench_board import BenchBoard
from support.live import greeted
from support.pipelines import expected_events
from support.signals import ecg_counts
from uqrs import protocol

COUNTS = ecg_counts(200, 6)
SETTINGS = Settings("box")
BOOT_TEXT = b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 ~}\r\n"

DAMAGE = {
    "dropped": lambda data, at, rng: data[:at] + data[at + rng.choice([1, 1, 9, 200]) :],
    "repeated": lambda data, at, rng: data[: at + rng.choice([1, 1, 9, 200])] + data[at:],
    "corrupted": lambda data, at, rng: (
        data[:at] + bytes([data[at] ^ rng.randrange(1, 256)]) + data[at + 1 :]
    ),
    "boot text": lambda data, at, rng: data[:at] + BOOT_TEXT + data[at:],
}


def replayed(board, counts=COUNTS):
    return list(Injection(greeted(board), SETTINGS.start_body(200, 200)).play([counts]))


@pytest.fixture(scope="module")
def expected():
    return expected_events(COUNTS, SETTINGS, 200)


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_never_changes_a_beat(direction, kind, expected):
    errors = 0
    for seed in range(60):
        rng = random.Random(seed)

        def damage(data, rng=rng):
            if data and rng.random() < 0.1:
                return DAMAGE[kind](data, rng.randrange(len(data)), rng)
            return data

        try:
            assert replayed(BenchBoard(**{direction: damage})) == expected
        except LinkError:
            errors += 1
    assert 0 < errors < 60


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
def test_boot_text_between_frames_and_repeated_frames_are_harmless(direction, expected):
    def chatter(data):
        return b"".join(BOOT_TEXT + 2 * encode(frame) for frame in FrameParser().feed(data))

    assert replayed(BenchBoard(**{direction: chatter})) == expected


def test_a_lost_beat_is_a_link_error():
    def without_beats(data):
        return b"".join(encode(f) for f in FrameParser().feed(data) if f.kind != protocol.BEAT)

    with pytest.raises(LinkError, match="lost or damaged"):
        replayed(BenchBoard(to_host=without_beats))


def test_a_reset_in_mid_run_is_a_link_error_and_the_next_run_works(expected):
    board = BenchBoard()
    injection = Injection(greeted(board), SETTINGS.start_body(200, 200))
    injection.feed(COUNTS[:500])
    board.reset()
    with pytest.raises(LinkError, match="restarted"):
        injection.feed(COUNTS[500:])
    assert replayed(board) == expected


def test_bytes_in_flight_fit_the_smallest_input_buffer():
    board = BenchBoard()
    all_escaped = COUNTS * 0 - 0x3C3D  # both bytes become 0x03
    replayed(board)
    replayed(board, all_escaped)
    assert 200 < board.most_unread_bytes < 260


def test_a_silent_board_times_out():
    with pytest.raises(LinkError, match="no answer from the board"):
        greeted(BenchBoard(to_host=lambda data: b""))


def test_endless_chatter_is_no_answer():
    traceback = b"Traceback (most recent call last):\r\nImportError: no module named 'uqrs'\r\n>>> "
    with pytest.raises(LinkError, match=r"not running the microqrs firmware.*no module named"):
        greeted(BenchBoard(to_host=lambda data: traceback))


def test_another_protocol_version_is_named():
    def from_the_future(data):
        frames = FrameParser().feed(data)
        return b"".join(encode(Frame(f.kind, f.sequence, b"\x09" + f.body[1:])) for f in frames)

    with pytest.raises(LinkError, match="protocol version 9 and this host speaks 1"):
        greeted(BenchBoard(to_host=from_the_future))


def test_the_board_refuses_what_it_cannot_run_and_goes_on(expected):
    board = BenchBoard()
    with pytest.raises(InputError, match="whole rates of 200 to 360 Hz, not 90"):
        Injection(greeted(board), SETTINGS.start_body(90, 200))
    assert replayed(board) == expected


@pytest.mark.parametrize(("kind", "length"), [(protocol.STATUS, 16), (protocol.COST, 8)])
def test_a_sound_frame_with_the_wrong_number_of_fields_is_a_link_error(kind, length):
    with pytest.raises(LinkError, match="malformed"):
        EventDecoder().decode(kind, Frame(kind, 0, bytes(length)).fields())
    with pytest.raises(LinkError, match="malformed"):
        Frame(protocol.HEALTH, 0, bytes(10)).fields(protocol.HEALTH_FIELDS)
