"""Anyone's device on the DAC of a stand-in board, and the modelled one on the emulated Pico."""

from dataclasses import replace

import numpy as np
import pytest

import microqrs as api
from microqrs.common.errors import LinkError
from microqrs.device.targets.heart_rate_monitor import Measurement
from microqrs.evaluate.black_box import replay_on
from microqrs.evaluate.device_faults import check_marks
from microqrs.evaluate.heart_rate import rate_error
from microqrs.records.recording import Annotations
from microqrs.records.synthetic import draw_beats
from support.commands import microqrs
from support.live import profile
from support.needs import needs_image
from support.recordings import as_recording
from support.stand_in_board import StandInBoard, as_target
from uqrs.sources.beat_pin import BeatPin

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.1, 40))
DURATION_S = BEATS_S[-1] + 0.5
RECORD = as_recording(
    draw_beats(BEATS_S, DURATION_S, 250), 250, annotations=Annotations(BEATS_S, np.full(40, "N"))
)

# It pulses for 10 ms after each crossing of a threshold, as `pulses` says. Each tick reads it.
DEVICE = """
crossed, due = [], []
def device(now):
    if (dac_mv or 0) > 2400 and (not crossed or now > crossed[-1] + 300_000):
        crossed.append(now)
        due.extend(now + 1000 * ms for ms in ({pulses})(len(crossed)))
    return any(0 <= now - each < 10_000 for each in due)
pins[10] = device
"""


def wired(pulses):
    return StandInBoard(profile(), before=DEVICE.format(pulses=pulses))


def test_known_faults_show_and_the_delay_is_not_held_against_it():
    pulses = "lambda n: [] if n % 10 == 5 else [600, 900] if n == 12 else [600]"
    with wired(pulses) as board:
        run = replay_on(board.connect(), RECORD)
    assert run.score() == api.Score(36, 4, 1)
    assert run.delay_s == pytest.approx(0.6, abs=0.012)


@pytest.mark.parametrize(
    ("pulses", "said"),
    [
        ("lambda n: []", "is silent"),
        ("lambda n: range(0, 600, 20)", "babbles: .* check for hum"),
        ("lambda n: [2500]", "answers late: 2.5 s"),
        ("lambda n: [] if 10 < n < 26 else [50]", "fell silent from 9 to 22 s"),
    ],
)
def test_a_device_that_is_not_at_work_gets_no_score(pulses, said):
    with wired(pulses) as board, pytest.raises(LinkError, match=said):
        replay_on(board.connect(), RECORD)


def test_pulses_that_take_no_notice_of_the_record_get_no_score():
    with pytest.raises(LinkError, match="do not follow the record"):
        check_marks(RECORD, np.arange(0, DURATION_S, 0.8), 0.3)


def test_a_given_delay_scores_whatever_came():
    with wired("lambda n: [] if 10 < n < 26 else [50]") as board:
        assert replay_on(board.connect(), RECORD, delay_s="auto").score() == api.Score(25, 15, 0)


def test_the_command_judges_a_test_wave_but_not_a_dead_device(monkeypatch):
    arguments = ("score", "testwaves/rate-120", "--via", "pin", "--json", "--target")
    with wired("lambda n: [200]") as board:
        result = microqrs(*arguments, as_target(board, monkeypatch)).json
    assert (result["testwaves"]["passed"], result["gross"]["f1"]) == (1, 100)
    with wired("lambda n: []") as board:
        assert "is silent" in microqrs(*arguments, as_target(board, monkeypatch)).refusal(3)


class RateAlone:
    def __init__(self, board, bpm):
        self._clock_s, self._bpm, self._due_s = board.clock_s, bpm, 0

    def take(self):
        if self._clock_s() < self._due_s:
            return []
        self._due_s = self._clock_s() + 1
        return [Measurement(self._clock_s(), self._bpm, ())]


def test_a_monitor_without_rr_intervals_has_a_rate_error_and_no_score():
    steady = Annotations(np.arange(0.5, 12), np.full(12, "N"))
    record = replace(RECORD.first(12), annotations=steady)
    with StandInBoard(profile()) as board:
        run = replay_on(board.connect(), record, RateAlone(board, 66))
    assert rate_error(run.readings(), steady).mean_percent == pytest.approx(10)
    with pytest.raises(api.InputError, match="no RR intervals"):
        run.score()


def test_an_interrupt_counts_pulses_between_ticks_and_is_given_back():
    class Pin:
        IRQ_RISING = 8

        def irq(self, handler, trigger=None):
            self.handler, self.trigger = handler, trigger

    pin = Pin()
    front_end = BeatPin([pin])
    front_end.start(250)
    for _ in range(3):
        pin.handler(pin)
    assert (front_end.read(), pin.trigger) == (3, Pin.IRQ_RISING)
    front_end.stop()
    assert pin.handler is None


@needs_image
@pytest.mark.parametrize("via", ["pin", "hrs"])
def test_the_emulators_faulty_model_shows_its_faults(via, database):
    options = ("--via", via, "--target", "emulator", "--device", "faulty", "--seconds", 23)
    gross = microqrs("score", database("mitdb") / "100", *options, "--json").json["gross"]
    assert (gross["tp"], gross["fn"], gross["fp"]) == (27, 2, 1)
    assert gross["constant_delay_ms"] == pytest.approx(400, abs=5 if via == "pin" else 60)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--via", "pin", "--target", "python"), "has no DAC"),
        (("--via", "hrs", "--target", "/dev/board"), "as --device"),
        (("--device", "strap"), "--device needs"),
    ],
)
def test_the_command_says_what_it_needs(options, said):
    assert said in microqrs("score", "demo", *options).refusal(2)
