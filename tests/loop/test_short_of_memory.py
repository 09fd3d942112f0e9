"""A board that runs short falls back, says so on every link, and goes on."""

from pathlib import Path

import pytest

from microqrs.common.errors import LinkError, ShortOfMemoryError
from microqrs.common.settings import Settings
from microqrs.device import builds
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.events import Beat
from microqrs.records import open_record
from microqrs.reference.pipeline import reference_events
from microqrs.views.monitor.feeds import BoardFeed, PlaybackFeed
from support.commands import microqrs
from support.live import assert_as_the_reference, frames_of, notices_of, of_kind, profile
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard, as_target
from uqrs import protocol
from uqrs.detectors import NAMES

COUNTS = ecg_counts(250, 6)
TWO_LINKS = [{"format": "text"}, {"kind": "uart", "id": 1}]
# A package that is only a folder has no file.
LOADED = """{
    n: getattr(m, "__file__", "") for n, m in sys.modules.items() if "uqrs." in n and "aio" not in n
}"""
STOCK = "import uqrs.board, uqrs_profile\nuqrs.board.main(uqrs_profile.PROFILE)"
# A radio that does nothing, and keeps what had been imported when it was switched on.
RADIO = """
class bluetooth:
    class BLE:
        def active(self, on=None):
            global at_the_start, mark
            if on:
                at_the_start, mark = list(sys.modules), rtc_memory
class on_aioble:
    class AioblePeripheral:
        visit = 0
        def __init__(self, *options):
            global before_aioble
            before_aioble = list(sys.modules)
            global radio_is_on
            radio_is_on = True
        def wait(self, duration_ms):
            time_module.sleep_ms(duration_ms)
        def close(self):
            global radio_is_on
            radio_is_on = False
radio_is_on = False
sys.modules.update({"bluetooth": bluetooth, "uqrs.ble.on_aioble": on_aioble})
"""
NO_ROOM_WHILE = """
import uqrs.measurement
pipeline = uqrs.measurement.Pipeline
def make(settings, emit):
    if {}:
        raise MemoryError
    return pipeline(settings, emit)
uqrs.measurement.Pipeline = make
"""
NO_ROOM_FOR_BOUNDARIES = """
import uqrs.pipeline
def boundaries(settings, fs, emit):
    if settings.get("boundaries"):
        import uqrs.analysis.boundaries
        raise MemoryError
uqrs.pipeline._boundaries = boundaries
"""


def esp32(first="", built=False, **changes):
    firmware = builds.build("x64") if built else None
    settings = profile("esp32", **changes)
    return StandInBoard(settings, "esp32", program=first + "\n" + STOCK, firmware=firmware)


def replays(board, settings):
    events = list(Injection(board.connect(), settings.start_body(250, 200)).play([COUNTS]))
    return events == list(reference_events([COUNTS], settings, 250, 200))


def assert_said_on_both_links(board, words):
    board.run(3)
    assert words in board.take("console").partition(b"\nfault ")[2]
    assert words in frames_of(board.take("uart"), protocol.FAULT)[0].body


def test_the_radio_starts_before_anything_large_is_imported():
    with esp32(RADIO, ble={}) as board:
        early = {name.split(".")[1] for name in board.ask("at_the_start") if "uqrs." in name}
        assert board.ask("[name for name in at_the_start if 'fusion' in name]") == []
    assert not early & {"pipeline", "measurement", "host", "sources", "trigger", "analysis"}


def test_all_machine_code_is_loaded_before_the_heap_has_to_grow():
    with esp32(RADIO, ble={}) as board:
        board.run(2)
        assert replays(board, Settings())
        early = board.ask("before_aioble")
        later = [path for name, path in board.ask(LOADED).items() if name not in early]
    sources = {path: Path(path).read_text(encoding="utf-8") for path in later}
    assert later and not [path for path in later if "@micropython.viper" in sources[path]]


def test_what_is_not_in_use_is_not_loaded():
    with esp32() as board:
        board.run(2)
        loaded = set(board.ask(LOADED))
    unused = """
        startup profile profile_check host.intake sources.player bench meter ble outputs.readings
        outputs.text analysis.boundaries analysis.fibrillation detectors.box front_ends.test
        detectors.parameters detectors.ring hardware.machine_buses hardware.watchdog
    """
    assert "uqrs.detectors.fusion" in loaded
    assert not loaded & {f"uqrs.{name}" for name in unused.split()}


def test_without_room_for_code_it_runs_plain_python():
    with esp32("free_code_bytes = 10_000", built=True, links=TWO_LINKS) as board:
        assert_said_on_both_links(board, b"runs plain Python")
        assert "/plain/" in board.ask(LOADED)["uqrs.detectors.fusion"]
        with Live(board.connect(), Settings(boundaries=True)) as live:
            items = live.read(6) + live.stop()
    assert_as_the_reference(items, Settings(boundaries=True), live.stream)
    assert "plain Python" in notices_of(items)[0]


def test_switching_detectors_loads_no_code_twice_and_keeps_no_bytecode(caplog):
    with esp32(built=True) as board:
        board.do("first = sys.modules['uqrs.detectors.fusion']")
        assert all(replays(board, Settings(name)) for name in NAMES[:4])
        assert not caplog.text
        board.do("free_code_bytes = 4500")
        free = []
        for _ in range(2):
            assert all(replays(board, Settings(name)) for name in NAMES)
            assert replays(board, Settings(compress=True, fibrillation=True))
            assert replays(board, Settings("box"))
            board.connect()
            free.append(board.identity.free_heap_bytes)
        assert board.ask("first is sys.modules['uqrs.detectors.fusion']")
        with Live(board.connect()) as live:  # the profile's own detector is still machine code
            assert not notices_of(live.read(1))
        assert not any("/plain/detectors" in path for path in board.ask(LOADED).values())
    assert free[1] == pytest.approx(free[0], abs=2000)
    assert "runs plain Python" in caplog.text


def test_timing_a_detector_does_not_load_its_code_again():
    with esp32() as board:
        board.do("first = sys.modules['uqrs.detectors.fusion']")
        Injection(board.connect(), {"fs": 250, "bench": "detector"}).finish()
        assert board.ask("first is sys.modules['uqrs.detectors.fusion']")


def test_without_room_for_both_the_radio_gives_way():
    with esp32(RADIO + NO_ROOM_WHILE.format("radio_is_on"), ble={}, links=TWO_LINKS) as board:
        assert_said_on_both_links(board, b"the radio is off")
        board.run(3)
        assert frames_of(board.take("uart"), protocol.BEAT)
        assert board.ask("radio_is_on, len(timers)") == [False, 1]


def test_without_room_for_the_detector_the_links_go_on_and_the_watchdog_is_fed():
    first = NO_ROOM_WHILE.format("True")
    with esp32(first, links=TWO_LINKS, watchdog_ms=2000) as board:
        assert_said_on_both_links(board, b"not enough memory for the profile's detector")
        assert replays(board, Settings("box"))
        with pytest.raises(LinkError, match="MemoryError"), Live(board.connect()):
            pass
        board.run(5)
        assert board.ask("ended, watchdog.longest_ms < 500") == ["", True]


@pytest.mark.parametrize("free_code_bytes", [10_000, 100_000])
def test_an_analysis_that_does_not_fit_leaves_the_detector_loaded_and_nothing_else(free_code_bytes):
    with esp32(f"free_code_bytes = {free_code_bytes}" + NO_ROOM_FOR_BOUNDARIES, True) as board:
        board.do("first = sys.modules['uqrs.detectors.fusion']")
        with pytest.raises(ShortOfMemoryError, match="try fewer analyses"):
            replays(board, Settings(boundaries=True))
        assert replays(board, Settings())
        assert board.ask("first is sys.modules['uqrs.detectors.fusion']")
        assert "uqrs.analysis.boundaries" not in board.ask(LOADED)


def test_replay_leaves_out_boundaries_that_do_not_fit_unless_they_were_asked_for(monkeypatch):
    with esp32(NO_ROOM_FOR_BOUNDARIES) as board, monkeypatch.context() as patch:
        patch.setattr(board, "close", lambda: None)
        command = ("replay", "demo", "--seconds", "8", "--target", as_target(board, patch))
        outcome = microqrs(*command, "--json")
        assert outcome.json["beats"] > 5 and outcome.json["mismatches"] == 0
        assert "too little memory for QRS boundaries" in outcome.err
        assert "too little memory" in microqrs(*command, "--boundaries").refusal(3)


@pytest.mark.parametrize(
    "feed",
    [
        lambda **asked: BoardFeed(duration_s=6, **asked),
        lambda **asked: PlaybackFeed(open_record("demo", seconds=6), Settings(), speed=99, **asked),
    ],
    ids=["live", "playback"],
)
def test_so_does_the_monitor(feed, monkeypatch):
    monkeypatch.setattr("microqrs.views.monitor.feeds._Pace.spend", lambda *_: None)
    with esp32(NO_ROOM_FOR_BOUNDARIES) as board:
        with (unasked := feed()).join(board.connect(), board.identity):
            assert any(of_kind(items, Beat) for items in list(unasked.read(0)))
        with pytest.raises(ShortOfMemoryError):
            feed(boundaries=True).join(board.connect(), board.identity).__enter__()


def test_an_array_is_made_without_a_copy():
    with esp32() as board:
        board.do(
            "import gc, uqrs.arrays\ngc.collect()\nbefore = gc.mem_alloc()\n"
            "made = uqrs.arrays.zeros('i', 1000)\ntaken = gc.mem_alloc() - before"
        )
        taken_bytes, values = board.ask("taken, list(made)")
    assert 4000 <= taken_bytes < 5000 and values == [0] * 1000


def test_a_radio_that_reset_the_board_is_left_off_the_next_time():
    with esp32(RADIO + "rtc_memory = b'mine'", ble={}) as board:
        mark, after = board.ask("mark.decode(), rtc_memory.decode()")
    assert after == "mine" != mark
    with esp32(RADIO + f"rtc_memory = {mark.encode()}", ble={}, links=TWO_LINKS) as board:
        assert_said_on_both_links(board, b"the board reset as it last started")
        assert board.ask("radio_is_on, rtc_memory.decode()") == [False, "mine"]
