"""The `microqrs_board` fixture, and live streams from the desktop targets."""

import subprocess
import sys

import pytest

from microqrs.common.errors import InputError
from microqrs.device.targets import Target
from microqrs.testing import Board
from support.planting import planted

USERS_TEST = """
def test_my_board(microqrs_board):
    run = microqrs_board.replay("demo", "box", seconds=10)
    assert run.score().f1 == 100
"""


def run_pytest(folder, *options):
    (folder / "test_mine.py").write_text(USERS_TEST)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_users_test_finds_the_fixture_and_passes(tmp_path):
    assert "1 passed" in run_pytest(tmp_path, "--microqrs-target=python").stdout


def test_a_bad_target_is_named(tmp_path):
    said = run_pytest(tmp_path, "--microqrs-target=pico").stdout
    assert "unknown target 'pico'" in said
    assert "1 error" in said


def test_firmware_that_differs_from_the_reference_fails_the_test(tmp_path):
    planted(tmp_path, "pipeline.py", "self.position = 0 ", "self.position = 1 ")
    # The board's own count of samples must stay right, or the link would be blamed first.
    planted(tmp_path, "host/intake.py", "_pipeline.position", "_pipeline.position - 1")
    board = Board(Target("python", firmware=tmp_path))
    with pytest.raises(AssertionError, match=r"mismatches with the reference; the first is beat 1"):
        board.replay("demo", "box", seconds=5)
    with pytest.raises(InputError, match="via is"):
        board.replay("demo", via="radio")


@pytest.mark.parametrize("target", ["unix", "python"])
def test_a_desktop_target_streams_the_test_signal(target):
    heard = Board(Target(target)).listen(2.5, "box")
    assert (heard.stream.front_end, heard.notices, heard.health.lost_ticks) == ("test", [], 0)
    assert len(heard.counts) > 400
    assert heard.beats.rr_ms[1] == pytest.approx(60_000 / 72, abs=5)
