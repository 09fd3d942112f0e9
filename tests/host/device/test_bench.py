"""`microqrs bench`: what a board says that its detectors, and its whole firmware, cost."""

import shutil

import pytest

import microqrs
from microqrs.device import builds
from support.commands import microqrs as command
from support.needs import needs_image
from support.stand_in_board import as_target, board_on


def test_the_command_reports_time_and_sizes():
    result = command("bench", "--detector", "box", "--seconds", 10, "--target", "python", "--json")
    (box,) = result.json["results"]
    assert box["beats"] >= 10
    assert 0 < box["mean_us"] <= box["worst_block_us"]
    assert box["state_bytes"] < 512 < box["code_bytes"]
    assert box["mean_cycles"] is None


def test_the_function_times_each_detector(tmp_path):
    firmware = shutil.copytree(builds.SOURCE_DIR, tmp_path / "uqrs")
    target = microqrs.Target("python", firmware=str(firmware))
    done = microqrs.bench(target, ["box", "fusion"], seconds=5)
    box, fusion = done.results
    assert (done.identity.emitter, box.detector, box.beats) == ("bytecode", "box", fusion.beats)
    assert 0 < box.code_bytes < fusion.code_bytes / 4


def test_the_load_of_each_detector_is_measured_in_turn(monkeypatch):
    with board_on("rp2", before="clock_read_us = 50; interrupt_us = 200") as board:
        result = command(
            *("bench", "--load", "--detector", "box", "--detector", "mobd", "--seconds", 1),
            *("--target", as_target(board, monkeypatch), "--json"),
        )
    assert result.status == 0, result
    loads = result.json["results"]
    assert [load["detector"] for load in loads] == ["box", "mobd"]
    for load in loads:
        assert (load["pacing"], load["lost_ticks"]) == ("hard timer", 0)
        assert load["longest_interrupt_us"] == 200
        assert load["interrupt_us"] == pytest.approx(200, rel=0.02)
        assert load["busy_share"] == pytest.approx(250 * 200e-6, rel=0.05)


@needs_image
def test_the_load_of_each_detector_is_measured_on_the_emulator():
    loads = microqrs.bench_load("emulator", ["box", "mobd"], seconds=1).results
    assert [(each.detector, each.lost_ticks) for each in loads] == [("box", 0), ("mobd", 0)]


def test_a_target_without_a_timer_has_no_load_to_measure():
    assert "no timer" in command("bench", "--load", "--target", "python").refusal(2)
