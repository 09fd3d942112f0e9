"""What the monitor measures, says and records."""

import dataclasses
import gc
import io
import signal
import tracemalloc
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pytest
import wfdb
from rich.console import Console

from microqrs.analysis.quality import is_clipping, measure_hum
from microqrs.common.errors import InputError, LinkError
from microqrs.device.link.live import Health, Notice, Samples
from microqrs.events import Beat, Boundaries, Status
from microqrs.records.writer import RecordWriter
from microqrs.views.monitor import session, terminal
from microqrs.views.monitor.advice import advise
from microqrs.views.monitor.assessment import assess
from microqrs.views.monitor.display import page_state, readings
from microqrs.views.monitor.feeds import Feed, Source
from microqrs.views.monitor.session import Monitor
from support.bench_board import BenchBoard
from support.commands import microqrs
from support.monitoring import BEATS_S, BenchTarget, fresh, played, playing, signals_mv
from support.signals import ecg_counts
from uqrs import protocol

SOURCE = Source(250, 200, 1024, "box", "Live ECG")
SECOND = ecg_counts(250, 2)[:250]
STEADY = [Status(0, protocol.GOOD), Beat(100, 50, 0, 100, 250 * 256, 250 * 256)]


class ScriptedFeed(Feed):
    """A source and its items for each connection. Each but the last ends in a lost link."""

    def __init__(self, *connections):
        self._connections = list(connections)

    @contextmanager
    def join(self, connection, identity):
        source, self._items = self._connections.pop(0)
        yield source

    def read(self, start):
        yield from ([item] for item in self._items)
        if self._connections:
            raise LinkError("the cable was pulled")


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(session, "RETRY_S", 0.1)


def scripted(*connections, record=None):
    monitor = Monitor(BenchTarget(), ScriptedFeed(*connections), record)
    monitor.run()
    return monitor.snapshot()


def shown(snapshot):
    seen = assess(fresh(snapshot))
    return {each.label: each.value for each in readings(seen)}, [
        each.title for each in advise(seen)
    ]


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
@pytest.mark.parametrize("mains_hz", [49.7, 50, 60, 60.3])
def test_hum_is_measured_in_microvolts(rate_hz, mains_hz):
    ecg = ecg_counts(rate_hz, 4, counts_per_mv=1000, noise_mv=0.05)
    hum = np.rint(400 * np.sin(2 * np.pi * mains_hz * np.arange(len(ecg)) / rate_hz))
    assert measure_hum(ecg / 1000, rate_hz).amplitude_uv < 40
    measured = measure_hum((ecg + hum) / 1000, rate_hz)
    assert measured == (round(mains_hz, -1), pytest.approx(400, abs=35))


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
@pytest.mark.parametrize("polarity", [1, -1])
def test_clipping_is_told_from_a_natural_peak(rate_hz, polarity):
    ecg = ecg_counts(rate_hz, 12, counts_per_mv=1365, offset=0)
    assert not is_clipping(polarity * ecg / 1365, rate_hz)
    assert is_clipping(polarity * np.minimum(ecg[: 8 * rate_hz], 700) / 1365, rate_hz)
    assert not is_clipping(np.full(1000, 1.5), rate_hz)


@pytest.mark.parametrize("title", signals_mv())
def test_each_fault_gets_its_advice_and_no_false_heart_rate(title):
    values, advice = shown(played(signals_mv()[title]))
    assert advice[0] == title
    is_unknown = title in ("Learning", "No signal", "Lead off")
    assert values["Heart rate"] == ("unknown" if is_unknown else "80 bpm")


def test_noise_silence_and_a_lost_link_make_the_heart_rate_unknown():
    good = scripted((SOURCE, STEADY))
    assert shown(good)[0]["Heart rate"] == "60 bpm"
    values, advice = shown(dataclasses.replace(good, state=protocol.NOISY))
    assert (values["Heart rate"], advice) == ("unknown", ["Noisy signal"])
    for away in (fresh(good, outage="gone"), dataclasses.replace(good, heard_at_s=-1e9)):
        state = page_state(away)
        assert (state["link"], state["readings"][0]["value"]) == ("reconnecting", "unknown")


def test_a_board_with_no_body_behind_it_says_so():
    target = BenchTarget()
    target.name = "emulator"
    monitor = Monitor(target, ScriptedFeed((SOURCE, STEADY)))
    monitor.run()
    state = page_state(fresh(monitor.snapshot()))
    assert state["source"].startswith("Synthetic") and state["advice"][0]["title"] == "Test signal"


def test_the_heart_rate_goes_by_the_measured_sampling_rate():
    values, advice = shown(scripted((SOURCE, [Health(0, 225.0), *STEADY])))
    assert (values["Heart rate"], advice) == ("54 bpm", ["Wrong sampling rate"])


def test_losses_add_up_across_connections_and_their_advice_fades():
    first = [Health(0, 250.0, lost_ticks=2), Health(0, 250.0, lost_ticks=3, overrun_samples=10)]
    second = [*STEADY, Health(0, 250.0, lost_ticks=4), Notice(0, "the board was reset")]
    snapshot = scripted((SOURCE, first), (SOURCE, second))
    values, advice = shown(snapshot)
    assert (values["Lost ticks"], advice) == ("17", ["Board fault", "Lost ticks"])
    values, advice = shown(dataclasses.replace(snapshot, position=snapshot.position + 2600))
    assert (values["Lost ticks"], advice) == ("17", ["Good signal"])


def test_a_played_record_is_saved_sample_for_sample_with_its_beats_and_gaps(tmp_path):
    millivolts = signals_mv()["Lead off"] + 40  # too high to be counted from zero
    played(millivolts, record=tmp_path / "take")
    saved = wfdb.rdrecord(tmp_path / "take")
    np.testing.assert_allclose(saved.p_signal[:, 0], millivolts, atol=0.001)
    beats_s = wfdb.rdann(str(tmp_path / "take"), "qrs").sample / 250
    np.testing.assert_allclose(beats_s[beats_s > 2.5], BEATS_S[3:12], atol=0.03)
    gaps = wfdb.rdann(str(tmp_path / "take"), "gap")
    assert (gaps.sample.tolist(), gaps.aux_note) == ([9 * 250], ["lead off"])


def test_lost_frames_and_a_lost_link_are_gaps_that_keep_the_time(tmp_path):
    first, second = [Samples(0, SECOND), Samples(300, SECOND)], [Samples(0, SECOND), *STEADY]
    scripted((SOURCE, first), (SOURCE, second), record=tmp_path / "take")
    gaps = wfdb.rdann(str(tmp_path / "take"), "gap")
    assert gaps.aux_note == ["samples lost", "", "link lost", ""]
    *known, back = gaps.sample
    assert known == [250, 300, 550] and back >= 550 + 0.1 * 250
    assert wfdb.rdann(str(tmp_path / "take"), "qrs").sample.tolist() == [back + 100]
    saved = wfdb.rdrecord(tmp_path / "take", physical=False).d_signal[:, 0]
    assert saved[back:].tolist() == SECOND.tolist()


def test_a_board_that_returns_at_another_rate_is_followed_but_not_recorded(tmp_path):
    connections = [(SOURCE, [Samples(0, SECOND)]), (SOURCE._replace(rate_hz=360), STEADY)]
    assert scripted(*connections).time_s >= 1.1
    with pytest.raises(InputError, match="another rate or gain"):
        scripted(*connections, record=tmp_path / "take")
    assert wfdb.rdrecord(tmp_path / "take").sig_len >= 250


def test_playback_goes_on_in_step_after_the_board_fails(tmp_path):
    sent = []

    def until_unplugged(data):
        sent.append(data)
        return data if len(sent) < 12 else b""

    millivolts, target = signals_mv()["Good signal"], BenchTarget(BenchBoard(until_unplugged))
    played(millivolts, target=target, record=tmp_path / "take", speed=4)
    saved = wfdb.rdrecord(tmp_path / "take").p_signal[:, 0]
    present = np.isfinite(saved)
    assert present[0] and present[-1] and not present.all()
    np.testing.assert_allclose(saved[present], millivolts[present], atol=0.001)


def test_a_board_that_never_answers_or_never_returns_is_a_failure(tmp_path):
    dead = BenchTarget(BenchBoard(to_host=lambda data: b""))
    with pytest.raises(LinkError, match="no answer"):
        played(np.zeros(500), target=dead, record=tmp_path / "take")
    assert not list(tmp_path.iterdir())

    feed = ScriptedFeed(*[(SOURCE, [])] * 100)
    feed.duration_s = 0.25
    with pytest.raises(LinkError, match="did not come back: the cable was pulled"):
        Monitor(BenchTarget(), feed).run()


def test_a_loop_repeats_the_record_for_as_long_as_asked(tmp_path):
    millivolts = signals_mv()["Learning"]
    played(millivolts, record=tmp_path / "take", loop=True, duration_s=2.5)
    saved = wfdb.rdrecord(tmp_path / "take").p_signal[:, 0]
    np.testing.assert_allclose(saved, np.tile(millivolts, 3)[:625], atol=0.001)


def test_ctrl_c_in_the_middle_of_a_write_lets_it_finish(tmp_path, monkeypatch):
    write = RecordWriter.add_samples

    def interrupted(writer, counts):
        signal.raise_signal(signal.SIGINT)
        write(writer, counts)

    monkeypatch.setattr(RecordWriter, "add_samples", interrupted)
    monitor = playing(signals_mv()["Good signal"], record=tmp_path / "take", speed=1)
    with monitor.stopping_on_signals():
        monitor.run()
    assert wfdb.rdrecord(tmp_path / "take").sig_len == 25


def test_memory_stays_flat(tmp_path):
    held = []

    def items():
        for second in range(2000):
            if second in (799, 1999):
                gc.collect()  # which empties the free lists too
                held.append(tracemalloc.get_traced_memory()[0])
            yield Samples(250 * second, SECOND)
            yield STEADY[1]._replace(sample=250 * second)
            yield Boundaries(250 * second, -40, 40, 1)

    tracemalloc.start()
    try:
        scripted((SOURCE, items()), record=tmp_path / "take")
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 1200 * 8  # less than a pointer a beat


@pytest.mark.parametrize("title", signals_mv())
def test_the_terminal_panel_fits_a_small_screen_and_keeps_text_as_text(title):
    snapshot = fresh(played(signals_mv()[title]), record_name="[red]x\x1b[2J")
    console = Console(file=io.StringIO(), width=76)
    console.print(terminal.panel(assess(snapshot), 76))
    text = console.file.getvalue()
    assert title in text and "[red]x" in text and "\x1b" not in text
    assert len(text.splitlines()) <= 24
    if title == "Good signal":  # the last 3.8 s, with a mark above each R wave
        marks, top = next(pair for pair in pairwise(text.splitlines()) if " v " in pair[0])
        assert marks.count("v") == 5
        for column in (index for index, mark in enumerate(marks) if mark == "v"):
            assert top[column - 1 : column + 2].strip("\u2800")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--record", "kept"], "exists already"),
        (["--record", "two words"], "only letters"),
        (["--loop"], "--loop needs --play"),
        (["--play", "demo", "--speed", 0], "--speed"),
        (["--play", "nothing.csv"], "nothing.csv"),
    ],
)
def test_bad_requests_are_refused_before_connecting(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.dat").write_text("kept")
    assert cause in microqrs("monitor", "--target", tmp_path / "no-port", *arguments).refusal(2)
    assert (tmp_path / "kept.dat").read_text() == "kept"
