"""Labels on a sampling board: in a user's program, on the wire, and as text."""

import re

from microqrs.common.settings import Settings
from microqrs.device.link.live import Live
from microqrs.events import Beat, Label
from microqrs.reference.pipeline import reference_events
from support.live import of_kind, profile
from support.rhythms import DOUBTFUL, drawn_counts
from support.stand_in_board import StandInBoard

PROGRAM = """
import time, uqrs
samples = iter({})
beats, at_first = [], []
with uqrs.Sensor({{"counts_per_mv": 200, "analyses": {{"classes": True}}}},
                 read=lambda: next(samples)) as sensor:
    while True:
        for beat in sensor.poll():
            beats.append(beat)
            at_first.append(beat.label)
        time.sleep_ms(50)
"""


def test_a_program_gets_each_beat_at_once_and_its_label_on_the_same_object():
    counts = drawn_counts(DOUBTFUL + "VNNNNN", 250)
    with StandInBoard(profile("pico"), "rp2", program=PROGRAM.format(counts.tolist())) as board:
        board.run(len(counts) / 250 - 1)
        at_first, at_last, shown = board.ask("at_first, [b.label for b in beats], repr(beats[0])")
    events = list(reference_events([counts], Settings(classes=True), 250, 200))
    pairs = list(zip(of_kind(events, Beat), of_kind(events, Label), strict=True))[: len(at_last)]
    assert at_last == [label.name for _, label in pairs] and "V" in at_last
    assert at_first == [label.name if label.age == beat.age else None for beat, label in pairs]
    assert None in at_first and shown.endswith("label='Q')")


def test_a_host_hears_the_labels_that_a_profile_asks_for():
    with StandInBoard(profile("pico", analyses={"classes": True}), "rp2") as board:
        board.run(3)
        with Live(board.connect(), strict=True) as live:
            items = live.read(6)
    beats, labels = of_kind(items, Beat), of_kind(items, Label)
    assert live.sends_labels and len(labels) > 4
    assert [label.sample for label in labels] == [beat.sample for beat in beats][: len(labels)]


def test_a_text_link_prints_them():
    links = [{"kind": "usb", "format": "text"}]
    with StandInBoard(profile("pico", analyses={"classes": True}, links=links), "rp2") as board:
        board.run(6)
        said = re.findall(rb"beat sample=(\d+).*\nlabel sample=\1 class=(\w)", board.take())
    assert [label for _, label in said[:4]] == [b"Q", b"Q", b"N", b"N"]
