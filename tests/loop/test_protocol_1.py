"""Version 1 of the wire protocol is frozen: the host and the firmware are held to protocol_1.txt.

Host and firmware share their numbers, so no other test sees a change that both make. Here every
kind, layout and key is spelt out as in docs/protocol.md. What fails here needs a new version.
"""

import json
import random
import re
import struct
from binascii import crc_hqx
from collections import defaultdict, deque
from pathlib import Path

import numpy as np
import pytest

from microqrs.analysis.table import tabulate
from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.device.costs.load import measure_load
from microqrs.device.link.connection import Connection, Identity
from microqrs.device.link.frames import Frame, encode
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.device.link.playback import _Feeder
from microqrs.device.link.transport import Transport
from support.live import counts_of, greeted, notices_of, states_of
from support.stand_in_board import board_on, patient

PING = 0x17
WITH_JSON = (0x11, 0x14, 0x18)
# What a board sends: the name, the fields, and what fills the rest of the body.
MESSAGES = {
    0x20: ("IDENTITY", "BB", json.loads),
    0x21: ("ACK", "B", None),
    0x22: ("DONE", "I", None),
    0x23: ("ERROR", "B", bytes.decode),
    0x30: ("BEAT", "IHbBII", None),
    0x31: ("STATUS", "IB", None),
    0x32: ("BOUNDARIES", "IhhB", None),
    0x33: ("FIBRILLATION", "IHB", None),
    0x34: ("SKETCH", "IHbBIIBhBBBB", None),
    0x35: ("PRIMITIVE", "IBHBHH", lambda rest: struct.unpack(f"{len(rest)}b", rest)),
    0x40: ("STREAM", "", json.loads),
    0x41: ("RAW", "I", lambda rest: struct.unpack(f"<{len(rest) // 2}h", rest)),
    0x42: ("HEALTH", "IIHHHHH", None),
    0x43: ("FAULT", "", bytes.decode),
    0x44: ("LOAD", "8I", None),
    0x50: ("COST", "8I", None),
}


def exchange(name):
    """The greeting and this exchange, as (sender, wire bytes)."""
    text = Path(__file__).with_name("protocol_1.txt").read_text(encoding="ascii")
    parts = dict(re.findall(r"^\[(\w+)\]$(.*?)(?=^\[|\Z)", text, re.M | re.S))
    lines = re.findall(r"^([<>]) \w+ (\w+)$", parts["greeting"] + parts[name], re.M)
    return [(sender, bytes.fromhex(digits)) for sender, digits in lines]


def unframed(wire):
    """(kind, number, body) of each frame."""
    for piece in filter(None, wire.split(b"\x7e")):
        plain = re.sub(rb"\x7d(.)", lambda found: bytes([found[1][0] ^ 0x20]), piece, flags=re.S)
        content = bytes(byte ^ 0xC0 for byte in plain)
        assert content[0] == len(content) - 5 and crc_hqx(content, 0xFFFF) == 0
        yield content[1], content[2], content[3:-2]


class RecordedBoard(Transport):
    """It expects an exchange's commands, and gives its replies. A ping may come at any time."""

    name = "the board"

    def __init__(self, frames):
        self.frames = deque(frames)
        self._now_s = 0.0

    def write(self, data):
        ((kind, _, body),) = unframed(data)
        sender, wire = self.frames[0]
        ((due_kind, _, due_body),) = unframed(wire)
        if kind == PING != due_kind:
            return
        meaning = json.loads if kind in WITH_JSON else bytes
        assert (">", kind, meaning(body)) == (sender, due_kind, meaning(due_body))
        self.frames.popleft()

    def read(self, timeout_s):
        if self.frames and self.frames[0][0] == "<":
            return self.frames.popleft()[1]
        self._now_s += timeout_s
        return b""

    def clock_s(self):
        return self._now_s

    def close(self):
        pass


def described(items):
    return [(type(item).__name__, item._asdict()) for item in items]


@pytest.mark.parametrize("name", ["injection", "listening"])
def test_frames_are_encoded_to_these_very_bytes(name):
    for _, wire in exchange(name):
        (parts,) = unframed(wire)
        assert encode(Frame(*parts)) == wire


class TestTheHost:
    @pytest.fixture
    def board(self, monkeypatch):
        """board(name) gives that exchange, which the test must then take to its end."""
        monkeypatch.setattr(random, "randrange", lambda stop: stop - 1)  # so that HELLO is number 0
        recorded = RecordedBoard([])

        def load(name):
            recorded.frames += exchange(name)
            return recorded

        yield load
        assert not recorded.frames

    def test_injection(self, board):
        connection = Connection(board("injection"))
        assert connection.greet() == Identity(
            firmware="0.1.0", runtime="micropython 1.27.0", emitter="viper", board="pico"
        )
        settings = Settings("box", {"bits": 8}, boundaries=True, fibrillation=True, compress=True)
        counts = np.array([1000, 32767, -32768, -15679, -15165, -13627, -16947, -16194], np.int16)
        events = list(Injection(connection, settings.start_body(250, 1000)).play([counts]))
        assert states_of(events) == ["learning", "good", "noisy", "no signal", "lead off"]
        assert described(events[4:]) == [
            ("Status", {"sample": 70004, "state": 4}),
            ("Beat", {
                "sample": 70100, "age": 40000, "fraction": -100, "confidence": 255,
                "rr_q8": 80000, "mean_rr_q8": 90000,
            }),
            ("Boundaries", {"sample": 70100, "onset_ms": -44, "offset_ms": 52, "primitive": 200}),
            ("Fibrillation", {"sample": 72000, "score": 40001, "flagged": 1}),
            ("Primitive", {
                "sample": 72100, "name": 201, "height": 40002, "split": 130,
                "before_ms": 40003, "after_ms": 40004, "points": (-128, 64, 127),
            }),
            ("Sketch", {
                "sample": 72100, "age": 40005, "fraction": -7, "confidence": 180,
                "rr_q8": 81000, "mean_rr_q8": 91000, "primitive": 201, "split_ms": -300,
                "before_ms": 131, "after_ms": 132, "left_gain": 133, "right_gain": 134,
            }),
        ]  # fmt: skip
        beats = tabulate(events, 250)
        assert beats.time_s[0] == pytest.approx((70100 - 100 / 256) / 250, abs=1e-9)
        assert beats.rr_ms[0] == 1250 and np.isnan(beats.confidence[0])

    def test_timing(self, board):
        start = {"fs": 360, "bench": "detector", "later": 1}
        (cost,) = Injection(greeted(board("timing")), start).play([np.arange(25, dtype=np.int16)])
        assert cost._asdict() == {
            "sample": 25, "beats": 2, "total_us": 70003, "worst_block_us": 4, "worst_sample_us": 5,
            "state_bytes": 6, "heap_bytes": 7, "clock_khz": 125000,
        }  # fmt: skip

    def test_listening_while_the_numbers_wrap(self, board):
        with Live(greeted(board("listening")), strict=True) as live:
            items = live.read(3)
        assert live.stream._asdict() == {
            "rate_hz": 250, "counts_per_mv": 1365, "zero_counts": 2048, "detector": "fusion",
            "front_end": "adc", "pacing": "hard timer", "dac_span_mv": 3.0,
        }  # fmt: skip
        assert [item.sample for item in items] == [0, 0, 0, 3, 4, 4]
        assert counts_of(items).tolist() == [2048, -5, -32768, 7]
        assert (states_of(items), notices_of(items)) == (["good"], ["OSError: 5"])
        assert live.health._asdict() == {
            "sample": 4, "rate_hz": 250.125, "lost_ticks": 1, "overrun_samples": 40002,
            "faults": 3, "unplayed_samples": 4, "dropped_frames": 5,
        }  # fmt: skip

    def test_playing(self, board):
        connection = greeted(board("playing"))
        _Feeder(connection, np.array([-32768, 32767, -16384])).offer(3)
        assert connection.expect(deadline_s=1) == (0x21, 1, b"\x01")
        asked = {"rate_hz": 200, "test_signal": True, "analyses": {"compress": True}}
        with Live(connection, raw=False, **asked) as live:
            assert states_of(live.read(1)) == []
        assert (live.stream.front_end, live.stream.dac_span_mv) == ("test", None)

    def test_metering(self, board):
        load = measure_load(greeted(board("metering")), Settings("box"), seconds=1)
        assert (load.busy_share, load.interrupt_us, load.longest_interrupt_us) == (0.02, 20, 36)
        assert (load.jitter_us, load.allocated_bytes, load.heap_bytes) == (9, 16, 70000)

    def test_errors(self, board):
        connection = greeted(board("errors"))
        with pytest.raises(InputError, match="refused: too slow"):
            Injection(connection, {"fs": 90})
        connection.send(0x13)
        with pytest.raises(LinkError, match="failed: no session"):
            connection.expect(deadline_s=1)


def answers(board, name, pause_s=0.5, meanwhile=""):
    """Gives the firmware an exchange's commands. Returns its messages' fields, by their name."""
    board.run(0.5)
    board.take()
    for sender, wire in exchange(name):
        if sender == ">":
            board.write(wire)
            board.do(meanwhile)
            board.run(pause_s)
    frames = list(unframed(board.take()))
    assert (np.diff([number for _, number, _ in frames]) % 256 == 1).all()
    kinds = [kind for kind, _, _ in frames]
    last = max(index for index, kind in enumerate(kinds) if kind in (0x22, 0x23))
    said = defaultdict(list)
    for kind, _, body in frames[kinds.index(0x20) : last + 1]:  # the rest was sent unasked
        label, codes, read_rest = MESSAGES[kind]
        size = struct.calcsize("<" + codes) if read_rest else len(body)
        fields = struct.unpack("<" + codes, body[:size])
        said[label].append((*fields, read_rest(body[size:])) if read_rest else fields)
    return dict(said)


class TestTheFirmware:
    def test_injection(self):
        with board_on("rp2") as board:
            said = answers(board, "injection")
        ((version, echo, identity),) = said["IDENTITY"]
        assert (version, echo, identity["emitter"], identity["board"]) == (1, 0, "viper", "pico")
        assert identity["firmware"] and identity["runtime"].startswith("micropython 1.")
        assert (said["ACK"], said["DONE"]) == ([(1,), (2,)], [(8,)])
        assert said["STATUS"] == [(0, 0), (2, 4), (3, 0)]

    def test_timing(self):
        with board_on("rp2", before="clock_read_us = 50") as board:
            said = answers(board, "timing")
        ((samples, beats, _, _, worst_push_us, state_bytes, heap_bytes, _),) = said["COST"]
        assert (samples, beats, worst_push_us, said["DONE"]) == (25, 0, 50, [(25,)])
        assert 0 < state_bytes < heap_bytes

    def test_listening(self):
        analyses = {"boundaries": True, "fibrillation": True}
        with board_on("rp2", analyses=analyses) as board:
            said = answers(board, "listening", 5, "read_errors.append(ValueError('no channel'))")
        ((stream,),) = said["STREAM"]
        assert stream.items() >= {
            "fs": 250, "counts_per_mv": 1365, "zero": 2048, "detector": "fusion",
            "front_end": "adc", "pacing": "hard timer", "state": 1, "uptime_s": 5, "span_mv": 3.0,
        }.items()  # fmt: skip
        assert stream["position"] == said["HEALTH"][0][0] == said["RAW"][0][0]
        assert said["HEALTH"][-1][1:] == (250_000, 0, 0, 3, 0, 0)
        assert said["FAULT"][0] == ("ValueError: no channel",)
        assert np.median(said["RAW"][0][1]) == pytest.approx(2048, abs=400)

        sample, age, _, confidence, rr_q8, mean_rr_q8 = said["BEAT"][1]
        true_s = patient().annotations.times_s
        assert np.abs(true_s - sample / 250).min() < 0.02 and 0 < age < 250 and confidence <= 100
        assert rr_q8 / 256 == pytest.approx(sample - said["BEAT"][0][0], abs=1)
        assert mean_rr_q8 / 256 == pytest.approx(200, abs=15)
        _, onset_ms, offset_ms, name = next(
            each for each in said["BOUNDARIES"] if each[0] == sample
        )
        assert -80 < onset_ms < -20 and 20 < offset_ms < 80 and name > 0
        end, boxes, flagged = said["FIBRILLATION"][0]
        assert (end, flagged) == (8 * 250, 0) and boxes > 0

    def test_playing(self):
        with board_on("rp2") as board:
            said = answers(board, "playing", 5)
            assert board.ask("dac_mv") == 3300 // 4
        ((stream,),) = said["STREAM"]
        assert (stream["fs"], stream["front_end"], stream["position"]) == (200, "test", 0)
        assert said["ACK"] == [(1,)] and not said.keys() & {"BEAT", "RAW"}
        assert said["HEALTH"][-1][5] == pytest.approx(5 * 200, abs=30)  # samples the DAC lacked
        *_, rr_q8, _, name, split_ms, before_ms, after_ms, left, right = said["SKETCH"][-2]
        assert rr_q8 / 256 == pytest.approx(200 * 60 / 72, abs=1)
        assert abs(split_ms) < 20 and (left, right) == pytest.approx((64, 64), abs=8)
        _, _, _, split, *widths_ms, points = next(p for p in said["PRIMITIVE"] if p[1] == name)
        assert widths_ms == pytest.approx([before_ms, after_ms], abs=8)
        assert np.argmax(points) == pytest.approx(split, abs=2)

    def test_metering(self):
        with board_on("rp2", before="clock_read_us = 50; interrupt_us = 200") as board:
            said = answers(board, "metering", 2)
        ((all_us, loop_us, ticks, interrupts_us, longest_us, _, _, heap_bytes),) = said["LOAD"]
        assert (all_us, ticks, interrupts_us) == pytest.approx((1e6, 250, 250 * 200), rel=0.15)
        assert longest_us == 200 and loop_us < 10_000 < heap_bytes

    def test_errors(self):
        with board_on("rp2") as board:
            (refused, reason), (failed, _) = answers(board, "errors")["ERROR"]
        assert (refused, failed) == (1, 2) and "not 90" in reason
