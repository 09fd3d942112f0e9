"""A profile written on the board: no mistake in it may pass for a heartbeat."""

import re

import pytest

from microqrs.device.link.live import Live
from microqrs.device.profiles import NAMES, load_profile
from support.live import frames_of, profile
from support.stand_in_board import StandInBoard
from uqrs import protocol
from uqrs.profile_check import check

ADC = {"front_end": {"kind": "adc"}}


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({}, "needs a front_end"),
        ({"front_end": {"pin": 26}}, "front_end.kind is missing; choose from adc, "),
        ({"front_end": {"Kind": "adc"}}, "'front_end.Kind' in the profile; did you mean 'kind'"),
        ({"front_end": {"kind": "ad8232"}}, "unknown front_end.kind 'ad8232'; choose from adc, "),
        ({"front_end": {"kind": "adc", "pins": 27}}, "did you mean 'pin'"),
        ({"frontend": {"kind": "adc"}}, "'frontend' in the profile; did you mean 'front_end'"),
        (ADC | {"rate": 360}, "did you mean 'rate_hz'"),
        (ADC | {"detecter": "box"}, "did you mean 'detector'"),
        (ADC | {"lde": 2}, "did you mean 'led'"),
        (ADC | {"link": []}, "did you mean 'links'"),
        (ADC | {"analyses": {"boundary": True, "compres": True}}, "did you mean 'compress'"),
        (ADC | {"links": [{"kind": "serial"}]}, "unknown links.kind 'serial'"),
        (ADC | {"links": [{"tx": 0, "rx": 1}]}, "links.kind is missing"),
        (ADC | {"links": [{"format": "txt"}]}, "unknown links.format 'txt'"),
        (ADC | {"dac": {"kind": "mcp4728"}}, "unknown dac.kind 'mcp4728'"),
        (ADC | {"trigger": 15}, "trigger must be a dict"),
        (ADC | {"trigger": {}}, "trigger.pin is missing"),
    ],
)
def test_a_mistake_is_named(given, named):
    with pytest.raises(ValueError, match=re.escape(named)):
        check(given)


def test_any_other_key_only_warns(capsys):
    check({"front_end": {"kind": "adc", "note": "left arm"}, "lcd": 4})
    assert re.findall(r"warning: .*'(.*)' is unknown", capsys.readouterr().out) == [
        *("lcd", "front_end.note")
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_stock_profile_passes_in_silence(name, capsys):
    check(dict(load_profile(name).settings))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("given", [{"front_end": {"pin": 26}}, {"frontend": {"kind": "adc"}}])
def test_the_board_stops_before_it_samples(given):
    with StandInBoard({}, program=f"import uqrs.board; uqrs.board.main({given})") as board:
        board.run(3)
        assert board.ask("ended[:10], timer_starts") == ["ValueError", 0]


@pytest.mark.parametrize("links", [[{}], [{"format": "text"}], [{"kind": "uart"}]])
def test_the_console_keeps_saying_that_a_signal_is_synthetic(links):
    with StandInBoard(profile(front_end={"kind": "test"}, links=links)) as board:
        board.run(25)
        said = board.take()
    assert said.count(b"\r\nmicroqrs: this is a synthetic test signal") == 3
    if links == [{}]:
        assert len(frames_of(said, protocol.BEAT)) >= 28


def test_a_program_with_no_links_is_told_too():
    program = "import uqrs; uqrs.Sensor({'front_end': {'kind': 'test'}})"
    with StandInBoard({}, program=program) as board:
        assert b"synthetic" in board.take()


def test_a_real_signal_is_not_called_synthetic():
    with StandInBoard(profile()) as board:
        with Live(board.connect(), test_signal=True) as live:
            live.read(1)
        board.run(12)
        assert b"synthetic" not in board.take()
