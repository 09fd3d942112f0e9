"""Text, as people and their devices save it: a table, or packets of samples."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from microqrs.records.columns import check_order, choose_signal, choose_timing, holds_packets
from microqrs.records.limits import check_duration
from microqrs.records.recording import Recording, Request
from microqrs.records.tables import counts_per_unit, spool_rows
from microqrs.records.text import packets
from microqrs.records.text.decoding import BLOCK_BYTES, TextFile
from microqrs.records.text.layout import find_layout
from microqrs.records.text.rows import RowReader
from microqrs.records.units import to_millivolts

log = logging.getLogger(__name__)

_ROOM_FOR_LONGER_LINES = 1.5


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        text = TextFile(file, path)
        if packets.are_in(text.head):
            recording = packets.read(text.pieces(), text.head, path, request)
        else:
            block_count = path.stat().st_size / BLOCK_BYTES
            recording = read_lines(text.blocks(), path, request, text.encoding, block_count)
    return replace(recording, name=Path(path.stem).stem) if _is_gzipped(path) else recording


def read_lines(
    blocks: Iterator[list[str]], path: Path, request: Request, origin: str, block_count: float = 0
) -> Recording:
    """Read a table whose layout shows in its first block. `origin` tells the user what it is."""
    source = str(path)
    head = next(blocks, [])
    layout = find_layout(head, source)
    later = chain([head[layout.first_row :]], blocks)
    body = (layout.header.without_repeats(lines, source) for lines in later)
    signals = [column for column in layout.columns if not column.keeps_time]
    if request.channel is None and holds_packets(signals):
        return packets.read(packets.bracketed(body, layout), "", path, request, layout.fs_hz)

    check_order(layout.columns, source)
    clocks = [] if layout.header.has_computed_times and layout.fs_hz else layout.columns
    timing = choose_timing(clocks, layout.fs_hz, request.fs_hz, source)
    signal = choose_signal(layout.columns, request.channel, timing.fs_hz, source)
    if request.seconds is None:
        line_count = sum(map(bool, head)) * block_count
        check_duration(line_count / timing.fs_hz, source, _ROOM_FOR_LONGER_LINES)
    reader = RowReader(layout, signal, timing.clock, path.stem)
    spool, timing = spool_rows(reader.rows(body), timing, request.seconds, source)

    unit = signal.voltage_unit or layout.unit
    findings = [
        origin if not block_count else f"{origin}, {layout.dialect.describe()}",
        "decimal commas" if layout.decimal_marks[signal.index] == "," else "",
        f"data from line {layout.first_row + 1}",
        f"ECG in {signal.label!r}" + (f", in {unit}" if unit else ""),
        f"{timing.fs_hz:.6g} Hz {timing.basis}",
    ]
    log.info("%s: %s", path.stem, "; ".join(filter(None, findings)))
    reader.report()
    raw = Recording(
        name=path.stem,
        channel=signal.label,
        fs_hz=timing.fs_hz,
        sample_count=spool.sample_count,
        chunks_mv=spool.chunks,
        counts_per_mv=counts_per_unit(signal.head),
    )
    return to_millivolts(raw.first(request.seconds), unit)


def _is_gzipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"
