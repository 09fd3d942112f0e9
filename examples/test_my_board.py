"""Tests for a flashed board. Without the option, they run on MicroPython on this computer.

pytest examples/test_my_board.py --microqrs-target=/dev/ttyACM0
"""

from microqrs.testing import Board


def test_it_finds_the_beats_that_the_desktop_finds(microqrs_board: Board) -> None:
    run = microqrs_board.replay("demo", seconds=30)  # or "mitdb/100"; fails at any mismatch
    assert run.score().f1 > 99


def test_it_keeps_time(microqrs_board: Board) -> None:
    heard = microqrs_board.listen(5, test_signal=True)
    assert heard.health.lost_ticks == 0
    assert round(heard.beats.heart_rate_bpm[-1]) == 72
