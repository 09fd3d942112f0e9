"""Delimited text, as people and their devices save it."""

import logging
from itertools import chain
from pathlib import Path

from microqrs.records.columns import check_order, choose_signal, choose_timing
from microqrs.records.limits import check_duration
from microqrs.records.recording import Recording, Request
from microqrs.records.tables import counts_per_unit, spool_rows
from microqrs.records.text.decoding import BLOCK_BYTES, TextFile
from microqrs.records.text.layout import find_layout
from microqrs.records.text.rows import RowReader
from microqrs.records.units import to_millivolts, unit_in_name

log = logging.getLogger(__name__)

_ROOM_FOR_LONGER_LINES = 1.5


def read(path: Path, request: Request) -> Recording:
    source = str(path)
    with path.open("rb") as file:
        text = TextFile(file, path)
        blocks = text.blocks()
        head = next(blocks, [])
        layout = find_layout(head, source)
        check_order(layout.columns, source)
        timing = choose_timing(layout.columns, layout.fs_hz, request.fs_hz, source)
        signal = choose_signal(layout.columns, request.channel, timing.fs_hz, source)
        if request.seconds is None:
            lines = sum(map(bool, head)) * path.stat().st_size / BLOCK_BYTES
            check_duration(lines / timing.fs_hz, source, _ROOM_FOR_LONGER_LINES)

        unit = unit_in_name(signal.name) or layout.unit
        findings = [
            f"{text.encoding}, {layout.dialect.describe()}",
            "decimal commas" if layout.decimal_marks[signal.index] == "," else "",
            f"data from line {layout.first_row + 1}",
            f"ECG in {signal.label!r}" + (f", in {unit}" if unit else ""),
            f"{timing.fs_hz:.6g} Hz {timing.basis}",
        ]
        log.info("%s: %s", path.stem, "; ".join(filter(None, findings)))
        reader = RowReader(layout, signal, timing.clock, path.stem)
        rows = reader.rows(chain([head[layout.first_row :]], blocks))
        spool = spool_rows(rows, timing, request.seconds, source)
    reader.report()
    raw = Recording(
        name=Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem,
        channel=signal.label,
        fs_hz=timing.fs_hz,
        sample_count=spool.sample_count,
        chunks_mv=spool.chunks,
        counts_per_mv=counts_per_unit(signal.head),
    )
    return to_millivolts(raw.first(request.seconds), unit)
