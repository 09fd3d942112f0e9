"""Measure every cost beside its target, and rewrite the table in docs/performance.md.

Needs mitdb and nstdb, a MicroPython 1.27 image for the Pico, and the `emulator` and `peers` extras.
Run it on an idle machine: the last rows are wall-clock times.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from microqrs.common.extras import require
from microqrs.common.settings import Settings
from microqrs.device.costs import detectors as timing
from microqrs.device.costs.load import measure_load
from microqrs.device.link.connection import Connection
from microqrs.device.targets import Target
from microqrs.evaluate.run import prepare
from microqrs.records import list_database, open_record
from microqrs.reference.detectors import detect_counts
from tools.doc_tables import replace_table
from uqrs import detectors

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"

# In multiples of the baseline.
TARGETS = {
    "box": 0.75,
    "slope-product": 0.75,
    "mobd": 0.75,
    "polygon": 1,
    "pan-tompkins": 1,
    "gutierrez": 1,
    "okada": 1,
    "dual-slope": 4,
    "fusion": 1,
}
VOTE_EXTRA = 0.3
# nstdb's noise is on from 300 to 420 s.
NOISY_MINUTE_S = 300


class Row(NamedTuple):
    what: str
    measured: float
    limit: float
    unit: str
    note: str = ""

    def cells(self) -> list[str]:
        met = "yes" if self.measured <= self.limit else "**no**"
        measured, limit = (f"{value:,.4g} {self.unit}" for value in (self.measured, self.limit))
        return [self.what, measured, limit, met, self.note]


def on_pico(
    connection: Connection, record: str, settings: Settings, start_s: int = 0, whole: bool = False
) -> timing.Measurement:
    signal = prepare(open_record(record, seconds=start_s + 60), settings, 250)
    minute = signal.counts()[250 * start_s :]
    signal = replace(signal, sample_count=len(minute), chunks=lambda: iter([minute]))
    return timing.measure(connection, signal, settings, whole)


def cycles(measurement: timing.Measurement) -> int:
    assert measurement.mean_cycles  # the emulated Pico knows its clock
    return measurement.mean_cycles


def detector_row(what: str, measurement: timing.Measurement, limit: float, more: str = "") -> Row:
    note = (
        f"{cycles(measurement) / timing.BASELINE_CYCLES:.2f} × OSEA; "
        f"worst block {measurement.cycles(measurement.worst_block_us):,}; "
        f"code {measurement.code_bytes / 1000:.1f} kB{more}"
    )
    return Row(what, cycles(measurement), int(limit), "cycles", note)


def emulated_rows(connection: Connection) -> Iterator[Row]:
    load = measure_load(connection, Settings(), 250, 30)
    connection.greet()  # leaving the live stream ended the conversation
    found = {name: on_pico(connection, "mitdb/100", Settings(name)) for name in detectors.NAMES}
    ratio = cycles(found["dual-slope"]) / cycles(found["slope-product"])
    remarks = {"dual-slope": f"; {ratio:.1f} × `slope-product` (the paper: 12.5)"}
    for name, multiple in TARGETS.items():
        limit = multiple * timing.BASELINE_CYCLES
        yield detector_row(f"`{name}`", found[name], limit, remarks.get(name, ""))
    noisy = on_pico(connection, "nstdb/118e00", Settings("fusion"), NOISY_MINUTE_S)
    yield detector_row("`fusion` in the noise of nstdb/118e00", noisy, 4 * timing.BASELINE_CYCLES)
    members = detectors.check_parameters("vote", {})["members"].split(",")
    limit = sum(cycles(found[name]) for name in members) + VOTE_EXTRA * timing.BASELINE_CYCLES
    yield detector_row("`vote`", found["vote"], limit)

    largest = max(found[name].state_bytes for name in TARGETS if name != "fusion")
    yield Row("State, largest published method", largest, 512, "B")
    yield Row("State, `fusion`", found["fusion"].state_bytes, 2048, "B")

    without, with_boundaries = (
        on_pico(connection, "mitdb/100", Settings(boundaries=on), whole=True)
        for on in (False, True)
    )
    extra_ms = (with_boundaries.mean_us - without.mean_us) * 60 * 250 / 1000
    yield Row("Boundaries, a beat", round(extra_ms / without.beats, 3), 1.2, "ms")

    busy_percent = round(100 * (load.emulated_busy_share or load.busy_share), 2)
    yield Row("Whole firmware, busy", busy_percent, 2, "%", f"heap {load.heap_bytes / 1000:.0f} kB")
    note = f"mean {load.interrupt_us:.0f} µs; jitter {load.jitter_us} µs"
    yield Row("Whole firmware, longest interrupt", load.longest_interrupt_us, 40, "µs", note)
    yield Row("Whole firmware, allocated in 30 s", load.allocated_bytes, 0, "B")


def best_time_s(work: Callable[[], object], clock: Callable[[], float]) -> float:
    """The best of three, after a run that fills the caches."""
    times_s = []
    for _ in range(4):
        began_s = clock()
        work()
        times_s.append(clock() - began_s)
    return min(times_s[1:])


def command_time_s(*arguments: str) -> float:
    command = [sys.executable, "-m", "microqrs", *arguments]
    return best_time_s(
        lambda: subprocess.run(command, check=True, capture_output=True), time.perf_counter
    )


def desktop_rows() -> Iterator[Row]:
    sleepecg = require("sleepecg", "peers")
    records = [open_record(record) for record in list_database("mitdb")]
    counts = [prepare(record, Settings()).counts() for record in records]
    millivolts = [record.millivolts() for record in records]
    ours_s = best_time_s(
        lambda: [detect_counts("fusion", each, 360) for each in counts], time.process_time
    )
    theirs_s = best_time_s(
        lambda: [sleepecg.detect_heartbeats(each, 360) for each in millivolts], time.process_time
    )
    note = f"{ours_s:.2f} s against {theirs_s:.2f} s"
    yield Row("Desktop `fusion`, all of mitdb", round(ours_s / theirs_s, 2), 1, "× SleepECG", note)
    yield Row("`microqrs --help`", round(command_time_s("--help"), 2), 0.3, "s")
    replay_s, duration_s = command_time_s("replay", "mitdb/100"), records[0].duration_s
    note = f"{duration_s / replay_s:.0f} × real time"
    yield Row(
        "`microqrs replay mitdb/100`", round(replay_s, 1), round(duration_s / 500, 1), "s", note
    )


def main() -> None:
    header = ["What", "Measured", "Target", "Met", "Also"]
    with Target("emulator").connect() as (connection, _):
        replace_table(PAGE, "emulated", header, [row.cells() for row in emulated_rows(connection)])
    replace_table(PAGE, "desktop", header, [row.cells() for row in desktop_rows()])


if __name__ == "__main__":
    main()
