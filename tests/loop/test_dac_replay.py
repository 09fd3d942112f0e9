"""A record played as a voltage, on stand-in boards."""

import numpy as np
import pytest

from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.evaluate.alignment import align
from microqrs.evaluate.via_dac import replay_on
from microqrs.records.synthetic import demo
from support.commands import microqrs
from support.live import profile
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard
from uqrs.protocol import NO_SAMPLE

RECORD = demo(360, 20)


def replay(board, rate_hz=None, record=RECORD, **options):
    connection = board.connect()
    return replay_on(connection, board.identity, record, Settings(), rate_hz, **options)


def assert_perfect(run):
    score = run.score(tolerance_ms=30, skip_s=2)
    assert (run.mismatches, score.missed, score.false) == ([], 0, 0)
    assert run.capture.health[2:] == (0, 0, 0, 0, 0)


def after(share, action):
    """A progress callback that acts once, part of the way through."""
    pending = [action]
    return lambda done: done > share and pending and pending.pop()()


@pytest.mark.parametrize(
    ("port", "wiring", "rate_hz"),
    [
        ("rp2", profile(), 360),
        ("rp2-1.25", profile(dac={"kind": "pwm", "pin": 16}), 200),
        ("rp2", profile(front_end={"kind": "ads1115"}, counts_per_mv=8800), 250),
        ("esp32", profile("esp32"), 360),
        ("esp32", profile("esp32-c3"), 250),
    ],
)
def test_a_board_plays_to_itself(port, wiring, rate_hz):
    # With nobody on the electrodes, the lead-off pins are high.
    with StandInBoard(wiring, port, before=f"pins[{wiring['lead_off'][0]}] = 1") as board:
        run = replay(board, rate_hz)
        assert board.ask("console.dropped, len(timers)") == [0, 1]
    assert_perfect(run)
    assert run.alignment.lag == pytest.approx(int(wiring["front_end"]["kind"] != "adc"), abs=0.05)


def test_a_second_board_plays_with_a_clock_of_its_own():
    with (
        StandInBoard(profile(), before="timer_error_ppm = 400") as player,
        StandInBoard(profile(dac=None), source=player) as board,
    ):
        run = replay(board, 250, demo(360, 40), player=player.connect())
    assert_perfect(run)
    assert run.alignment.stretch == pytest.approx(1.0004, abs=1e-4)


def test_lost_ticks_are_reported_and_shift_nothing(caplog):
    with StandInBoard(profile()) as board:
        run = replay(board, 250, progress=after(0.3, lambda: board.do("mask_interrupts(30000)")))
    assert run.sampling()["lost_ticks"] in (7, 8)
    assert "ticks of the sample clock were lost" in caplog.text
    assert run.mismatches == []
    assert run.score(tolerance_ms=30, skip_s=10).missed == 0


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda board: board.do("del i2c_chips[0x62]"), "DAC does not answer"),
        (lambda board: board.reset(), "restarted"),
        (lambda board: board.do("plugged = False"), "stopped answering"),
    ],
)
def test_a_fault_in_mid_run_ends_the_replay(fault, said):
    with StandInBoard(profile()) as board, pytest.raises(LinkError, match=said):
        replay(board, progress=after(0.5, lambda: fault(board)))


def test_a_host_that_dies_in_mid_run_leaves_the_board_sampling():
    def die():
        board.do("plugged = False")
        raise KeyboardInterrupt

    with StandInBoard(profile()) as board:
        with pytest.raises(KeyboardInterrupt):
            replay(board, progress=after(0.5, die))
        board.run(12)
        assert board.ask("board.measurement._player is None, len(timers)") == [True, 1]


def test_a_dac_that_is_not_wired_to_the_input_is_named():
    unwired = "input_mv = lambda: 1650 + now_us * 7919 % 11"
    with StandInBoard(profile(), before=unwired) as board:
        with pytest.raises(LinkError, match="check the wire"):
            replay(board)
        board.do("del i2c_chips[0x62]")
        with pytest.raises(InputError, match="mcp4725 DAC does not answer"):
            replay(board)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--via", "dac"], "has no DAC"),
        (["--player", "/dev/null"], "needs --via dac"),
        (["--via", "dac", "--player", "python"], "second physical board"),
    ],
)
def test_the_command_says_what_it_needs(options, said):
    assert said in microqrs("replay", "demo", "--seconds", 5, *options).refusal(2)


@pytest.mark.parametrize("gain", [0.3, -2])
def test_alignment_finds_lag_drift_and_gain_through_noise_and_gaps(gain):
    played = ecg_counts(250, 120, 1000, 0)
    places = (np.arange(len(played) + 500) - 311.4) / 1.0003
    noise = np.random.default_rng(0).normal(0, 5, len(places))
    recorded = (gain * np.interp(places, np.arange(len(played)), played) + 900 + noise).astype("i2")
    recorded[9000:14000] = NO_SAMPLE
    found = align(played, recorded, 250)
    assert found.lag == pytest.approx(311.4, abs=0.2)
    assert found.stretch == pytest.approx(1.0003, abs=1e-5)
    assert found.gain == pytest.approx(gain, rel=0.1)
    assert align(played, noise.astype("i2"), 250) is None
