"""The log on the emulated Pico: what its writes cost, and a whole day logged and pulled.

python -m tools.log_runs stalls mitdb/100 mitdb/208
python -m tools.log_runs day
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import click
import numpy as np

import microqrs
from microqrs.cli.output import print_table
from microqrs.device import builds
from microqrs.device.profiles import load_profile
from microqrs.device.profiles.start_up import PROFILE_MODULE, profile_module
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.emulator.server import Server
from microqrs.device.targets.images import find_image
from microqrs.events import Beat, Status
from microqrs.records.board_logs import BoardLog, read_log
from uqrs.protocol import BEAT, LEAD_OFF, STATUS

PROFILE = {**load_profile("pico").settings, "log": {}}
RATE_HZ = 250
# The W25Q16JV's times to erase a sector and to program a page, in ms.
TIMINGS_MS = {"none": (0.0, 0.0), "typical": (45.0, 0.4), "longest": (400.0, 3.0)}

_CHIP_SELECT = 1
_LONGEST_ERASE_COMMAND_NS = 30_000  # it has 4 bytes, and a page's command has 260
_SAME_BEAT_SAMPLES = 3
# Both the board and the host run this, for the same made-up beats: about 80 a minute, with noisy
# spells, and a lead that comes off once an hour.
_EVENTS = """
def events(samples):
    peak, seed, state, beats = 0, 1, 0, 0
    while peak < samples:
        seed = (75 * seed + 74) % 65537
        peak += 140 + seed % 96
        beats += 1
        if beats % 4800 == 0:
            yield peak, 4, None
            peak, state = peak + 30_000, 4
        if state != (2 if beats % 700 > 680 else 1):
            state = 2 if beats % 700 > 680 else 1
            yield peak, state, None
        yield peak, seed % 101, (seed >> 8 & 255) - 128
"""
_DAY = """
import uqrs
with uqrs.Sensor() as sensor:
    measurement, log = sensor.application.measurement, sensor.application.log
    measurement.rig.stop()
    pipeline, fields = measurement.pipeline, [0] * 6
    for sample, value, fraction in events({samples}):
        while pipeline.position < sample - 250:
            pipeline.position += 250
            log.work()
        pipeline.position = fields[0] = sample
        if fraction is None:
            fields[1] = value
            log.event({status}, fields, 2)
            fields[4] = 0 if value == 4 else fields[4]
        else:
            fields[2], fields[3] = fraction, value
            log.event({beat}, fields, 6)
            fields[4] = 1
        log.work()
    print("logging:", sensor.logging)
"""


class FlashTiming:
    """The emulator's flash is never busy. This stops the processor for as long as a real one is."""

    def __init__(self, pico: EmulatedPico, erase_ms: float, page_ms: float) -> None:
        self.erases = self.pages = 0
        self._pico = pico
        self._erase_ms, self._page_ms = erase_ms, page_ms
        self._selected_ns: float | None = None
        self._busy_ms = 0.0
        pico.mcu.qspi[_CHIP_SELECT].add_listener(self._on_select)

    def run(self, duration_s: float) -> None:
        pico = self._pico
        end_s = pico.clock_s() + duration_s
        while pico.clock_s() < end_s:
            pico.run(end_s - pico.clock_s())
            pico._simulator.clock.tick(1e6 * self._busy_ms)
            self._busy_ms = 0.0

    def _on_select(self, level: int, _before: int) -> None:
        now_ns = 1e9 * self._pico.clock_s()
        if not level:
            self._selected_ns = now_ns if self._pico.mcu.ssi._write_enabled else None
        elif self._selected_ns is not None:
            erasing = now_ns - self._selected_ns < _LONGEST_ERASE_COMMAND_NS
            self.erases += erasing
            self.pages += not erasing
            self._busy_ms += self._erase_ms if erasing else self._page_ms
            self._selected_ns = None
            self._pico.pause()


def pulled(pico: EmulatedPico, out: Path | None = None) -> BoardLog:
    """The first run, by `microqrs.pull` through a port."""
    with closing(Server(0)) as server, tempfile.TemporaryDirectory() as folder:
        server.start(pico, 1.0)
        run, *_ = microqrs.pull(server.url, out or folder, timeout_s=300)
        click.echo(f"pulled {run.copy.stat().st_size:,} bytes, {run.ended}", err=True)
        assert len(microqrs.read_beats(run.beats)) == run.beat_count
        return read_log(run.copy.read_bytes(), run.copy.name)


def log_a_day(hours: float, out: Path | None = None) -> BoardLog:
    """The writer is handed the events in place of the timer and the detector, to save time.

    Raises ClickException unless every one of them comes back.
    """
    samples = round(3600 * hours * RATE_HZ)
    files = builds.board_files("armv6m") | {PROFILE_MODULE: profile_module(PROFILE)}
    files["main.py"] = (_EVENTS + _DAY.format(samples=samples, beat=BEAT, status=STATUS)).encode()
    pico = EmulatedPico(find_image(None), files)
    printed = b""
    while b">>>" not in printed:
        printed += pico.read(5)
        click.echo(f"\r{pico.clock_s():.0f} s by the board's clock", nl=False, err=True)
    if b"logging: True" not in printed:
        raise click.ClickException(printed.decode(errors="replace"))
    log = pulled(pico, out)
    names: dict[str, Any] = {}
    exec(_EVENTS, names)
    found = [
        (each.sample, each.confidence, each.fraction) if isinstance(each, Beat) else (*each, None)
        for each in log.events
    ]
    if found != list(names["events"](samples)):
        raise click.ClickException("the log differs from the events that it was given")
    return log


def stall_rows(record: str, minutes: float) -> Iterator[list[object]]:
    patient = microqrs.open_record(record, seconds=60 * minutes + 10)
    unstalled = None
    for name, timing_ms in TIMINGS_MS.items():
        pico = Emulator(profile=PROFILE, patient=patient)
        pico.await_sampling()
        flash = FlashTiming(pico, *timing_ms)
        flash.run(60 * minutes)
        erases, pages = flash.erases, flash.pages
        log = pulled(pico)
        peaks = np.array([each.sample for each in log.events if isinstance(each, Beat)])
        peaks = peaks[peaks < (60 * minutes - 5) * RATE_HZ]
        unstalled = peaks if unstalled is None else unstalled
        same = np.abs(peaks[:, None] - unstalled) <= _SAME_BEAT_SAMPLES
        gaps = sum(isinstance(each, Status) and each.state == LEAD_OFF for each in log.events)
        costs = (log.losses.longest_write_ms, log.losses.write_lost_ticks, log.losses.lost_ticks)
        changed = (int((~same.any(axis=axis)).sum()) for axis in (0, 1))
        yield [record, name, erases, pages, *costs, gaps, len(peaks), *changed]


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("records", nargs=-1, required=True)
@click.option("--minutes", default=10.0)
def stalls(records: tuple[str, ...], minutes: float) -> None:
    """Beats are compared with those of a flash that takes no time, to within 12 ms."""
    header = "record,flash,erases,pages,longest ms,ticks to writes,ticks,gaps,beats,missing,new"
    print_table(header.split(","), [row for each in records for row in stall_rows(each, minutes)])


@main.command()
@click.option("--hours", default=24.0)
@click.option("--out", type=Path, help="Keep what is pulled in this folder.")
def day(hours: float, out: Path | None) -> None:
    log = log_a_day(hours, out)
    beats = sum(isinstance(each, Beat) for each in log.events)
    click.echo(f"{log.duration_s / 3600:.2f} h, {beats:,} beats: every event came back")


if __name__ == "__main__":
    main()
