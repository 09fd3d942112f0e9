"""Measure what everything costs, and rewrite the tables in docs/performance.md.

Needs mitdb and nstdb, a MicroPython 1.27 image for the Pico, and the `emulator` and `peers` extras.
It takes about eight minutes of one core.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import microqrs
from microqrs.common.extras import require
from microqrs.common.settings import Settings
from microqrs.device.costs.detectors import (
    BASELINE_CYCLES,
    BASELINE_RATE_HZ,
    Measurement,
    measure,
)
from microqrs.device.costs.load import measure_load
from microqrs.device.link.connection import Connection
from microqrs.device.targets import Target
from microqrs.evaluate.run import prepare
from microqrs.records import list_database, open_record
from tools.doc_tables import replace_table
from uqrs import detectors

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"

STOCK_RATE_HZ = 250
NOISY_MINUTE_S = 300  # nstdb's noise is on from 300 to 420 s

Row = list[str]


def on_pico(
    connection: Connection, record: str, settings: Settings, rate_hz: int, start_s: int = 0
) -> Measurement:
    """A minute of the record. At the stock rate it is the whole pipeline that is timed."""
    signal = prepare(open_record(record, seconds=start_s + 60), settings, rate_hz)
    minute = signal.counts()[rate_hz * start_s :]
    signal = replace(signal, sample_count=len(minute), chunks=lambda: iter([minute]))
    return measure(
        connection, signal, settings, whole_pipeline=rate_hz == STOCK_RATE_HZ, push=False
    )


def detector_row(what: str, minutes: list[Measurement]) -> Row:
    cycles = statistics.mean(minute.mean_cycles or 0 for minute in minutes)
    worst = max(minute.cycles(minute.worst_block_us) or 0 for minute in minutes)
    sizes = (f"{minutes[0].code_bytes / 1000:.1f} kB", f"{minutes[0].state_bytes:,} B")
    return [what, f"{cycles:,.0f}", f"{cycles / BASELINE_CYCLES:.2f}", f"{worst:,}", *sizes]


def detector_rows(connection: Connection) -> Iterator[Row]:
    def minute(record: str, name: str = "fusion", start_s: int = 0) -> Measurement:
        return on_pico(connection, record, Settings(name), BASELINE_RATE_HZ, start_s)

    everyone = {record: minute(record) for record in list_database("mitdb")}
    dearest = max(everyone, key=lambda record: everyone[record].mean_us)
    yield detector_row("`fusion`", [minute("mitdb/100")])
    yield detector_row("`fusion`, mean of every mitdb record", list(everyone.values()))
    yield detector_row(f"`fusion`, the dearest of them, {Path(dearest).name}", [everyone[dearest]])
    noisy = minute("nstdb/118e00", start_s=NOISY_MINUTE_S)
    yield detector_row("`fusion`, the noise of nstdb/118e00", [noisy])
    for name in detectors.NAMES:
        if name != "fusion":
            yield detector_row(f"`{name}`", [minute("mitdb/100", name)])


def firmware_rows(connection: Connection) -> Iterator[Row]:
    load = measure_load(connection, Settings(), STOCK_RATE_HZ, 10)
    yield ["Processor busy", f"{100 * (load.emulated_busy_share or load.busy_share):.2f}%"]
    interrupt_share = load.interrupt_us * load.rate_hz / 1e6
    shares = f"{interrupt_share:.2%}; {load.busy_share - interrupt_share:.2%}"
    yield ["Of that: the interrupt; the main loop", shares]
    interrupt = f"{load.interrupt_us:.0f} µs; {load.longest_interrupt_us} µs; {load.jitter_us} µs"
    yield ["Interrupt: mean; longest; jitter", interrupt]
    yield ["Heap in use", f"{load.heap_bytes / 1000:.1f} kB"]
    yield ["Allocated in 10 s", f"{load.allocated_bytes} B"]

    connection.greet()  # leaving the live stream ended the session
    # The first run loads what the others share, which would otherwise count against one of them.
    _, without, bounded = (
        on_pico(connection, "mitdb/100", Settings(boundaries=on), STOCK_RATE_HZ)
        for on in (False, False, True)
    )
    yield ["The pipeline: `fusion`, RR and status", f"{without.mean_us * STOCK_RATE_HZ / 1e6:.2%}"]
    extra_ms = (bounded.mean_us - without.mean_us) * 60 * STOCK_RATE_HZ / 1000
    yield ["Boundaries add, a beat", f"{extra_ms / without.beats:.2f} ms"]
    extra_bytes = (bounded.heap_bytes or 0) - (without.heap_bytes or 0)
    yield ["Boundaries add, heap", f"{extra_bytes / 1000:.1f} kB"]


def least_cpu_s(work: Callable[[], object]) -> float:
    """The best of three, after a run that fills the caches."""
    times_s = []
    for _ in range(4):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s[1:])


def command_cpu_s(*arguments: str, **environment: str) -> float:
    """With that of the processes that it starts."""
    before = os.times()
    command = [sys.executable, "-m", "microqrs", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def desktop_rows() -> Iterator[Row]:
    sleepecg = require("sleepecg", "peers")
    signals = [open_record(record).millivolts() for record in list_database("mitdb")]
    ours_s = least_cpu_s(lambda: [microqrs.detect(each, 360) for each in signals])
    theirs_s = least_cpu_s(lambda: [sleepecg.detect_heartbeats(each, 360) for each in signals])
    beside = f"{ours_s:.2f} s, or {ours_s / theirs_s:.2f} × SleepECG's {theirs_s:.2f} s"
    yield ["`microqrs.detect` on all of mitdb, in millivolts", beside]
    with tempfile.TemporaryDirectory() as empty:
        first_s, later_s = (command_cpu_s("detect", "demo", NUMBA_CACHE_DIR=empty) for _ in "12")
    yield ["`microqrs detect demo`: the first time; later", f"{first_s:.1f} s; {later_s:.1f} s"]
    for command in ("--help", "replay mitdb/100"):
        best_s = min(command_cpu_s(*command.split()) for _ in range(3))
        yield [f"`microqrs {command}`", f"{best_s:.2f} s"]


def main() -> None:
    tables = ["firmware", "detectors", "desktop"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, help="measure one table")
    only = parser.parse_args().only
    for table in [only] if only else tables:
        if table == "desktop":
            replace_table(PAGE, table, ["What", "Processor time"], list(desktop_rows()))
            continue
        with Target("emulator").connect() as (connection, _):
            if table == "firmware":
                header, rows = ["What", "Measured"], firmware_rows(connection)
            else:
                header = ["Detector", "Cycles a sample", "× OSEA", "Worst block", "Code", "State"]
                rows = detector_rows(connection)
            replace_table(PAGE, table, header, list(rows))


if __name__ == "__main__":
    main()
