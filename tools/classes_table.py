"""Measure the beat labels, and rewrite their tables in docs/measurements.md.

Needs mitdb, svdb, qtdb and nstdb, a MicroPython 1.27 image for the Pico, and the `emulator` and
`train` extras. It takes about four minutes of one core, half of it to make the examples
for refitting the network without each quarter of the patients.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from microqrs.analysis.table import tabulate
from microqrs.common.settings import Settings
from microqrs.device.targets import Target
from microqrs.evaluate import ec57
from microqrs.evaluate.matching import match_beats
from microqrs.evaluate.run import prepare
from microqrs.events import Beat, Label
from microqrs.records import list_database, open_record
from microqrs.reference.classes import ClassesReference
from microqrs.reference.classes.network import Network
from microqrs.reference.pipeline import reference_events
from tools.costs import STOCK_RATE_HZ, on_pico
from tools.doc_tables import replace_table
from tools.train_classes.dataset import DATASET_HELP, FOLDS, fold_of, load_dataset, train

PAGE = Path(__file__).parents[1] / "docs" / "measurements.md"

_WORST_RECORDS = 5
_COSTED_RECORDS = ("mitdb/100", "mitdb/203")  # a plain one, and one of many shapes

Row = list[str]


class Results:
    """EC57's counts for each record of a database, and how the labels came."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._tallies: dict[str, ec57.Tally] = {}
        self._labels = self._unknown = self._with_beat = 0

    def add(self, record: str, network: Network) -> None:
        recording = open_record(record)
        annotations = recording.annotations
        if annotations is None or ec57.is_paced(annotations):
            return
        signal = prepare(recording, Settings())
        counts, rate_hz = signal.counts(), signal.rate_hz
        events = list(reference_events([counts], Settings(), rate_hz, signal.counts_per_mv))
        stage = ClassesReference(rate_hz, 0, network=network)
        events = stage.feed(counts, events) + stage.finish()
        beats = tabulate(events, rate_hz)
        matching = match_beats(annotations, beats.time_s, skip_s=ec57.LEARNING_S)
        symbols = beats.label.astype(np.str_)
        self._tallies[Path(record).name] = ec57.tally_classes(annotations, matching, symbols)
        ages = [[each.age for each in events if isinstance(each, kind)] for kind in (Beat, Label)]
        self._labels += len(beats)
        self._unknown += beats.label_counts()["Q"]
        self._with_beat += int(np.equal(ages[0], ages[1]).sum())

    def accuracy_rows(self) -> Iterator[Row]:
        for kind in "VS":
            counts = {name: _counts(tally, kind) for name, tally in self._tallies.items()}
            right, missed, false = map(sum, zip(*counts.values(), strict=True))
            shares = (
                right / (right + missed),
                right / (right + false),
                2 * right / (2 * right + missed + false),
            )
            worst = sorted(counts, key=lambda name: -sum(counts[name][1:]))[:_WORST_RECORDS]
            yield [
                f"{kind}, {self.title}",
                f"{right + missed:,}",
                *(f"{100 * share:.1f}" for share in shares),
                ", ".join("{} ({:,}; {:,})".format(name, *counts[name][1:]) for name in worst),
            ]

    def label_rows(self) -> Iterator[Row]:
        yield [
            f"Labels sent with their beat, {self.title}",
            f"{self._with_beat / self._labels:.1%}",
        ]
        yield [f"Q, {self.title}", f"{self._unknown / self._labels:.2%}"]


def _counts(tally: ec57.Tally, kind: str) -> tuple[int, int, int]:
    """Right, missed and false."""
    said = kind.lower()
    missed = sum(tally[kind + other] for other in "nsvo" if other != said)
    false = sum(tally[other + said] for other in "NSVO" if other != kind)
    return tally[kind + said], missed, false + (tally[ec57.FUSION_AS_S] if kind == "S" else 0)


def cost_rows() -> Iterator[Row]:
    with Target("emulator").connect() as (connection, _):
        # The first run loads what the others share, which would otherwise count against one.
        on_pico(connection, _COSTED_RECORDS[0], Settings(), STOCK_RATE_HZ)
        for boundaries, what in ((True, "beyond the boundaries"), (False, "without them")):
            times_ms = []
            for record in _COSTED_RECORDS:
                off, on = (
                    on_pico(connection, record, settings, STOCK_RATE_HZ)
                    for classes in (False, True)
                    for settings in [Settings(boundaries=boundaries, classes=classes)]
                )
                extra_ms = (on.mean_us - off.mean_us) * 60 * STOCK_RATE_HZ / 1000
                times_ms.append(f"{extra_ms / off.beats:.2f} ms on {record}")
            yield [f"A beat's time, {what}", ", ".join(times_ms)]
            extra_bytes = (on.heap_bytes or 0) - (off.heap_bytes or 0)
            yield [f"Heap, code included, {what}", f"{extra_bytes / 1000:.1f} kB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dataset", type=Path, help=DATASET_HELP)
    dataset = load_dataset(parser.parse_args().dataset)
    mitdb, held_out = Results("mitdb"), Results("held-out svdb")
    networks = [Network(train(dataset, fold)) for fold in range(FOLDS)]
    for number, record in enumerate(list_database("svdb")):
        held_out.add(record, networks[fold_of(number)])
    for record in list_database("mitdb"):
        mitdb.add(record, Network())
    header = ["", "Beats", "Se", "PPV", "F1", "Worst records (missed; false)"]
    replace_table(PAGE, "classes", header, [*mitdb.accuracy_rows(), *held_out.accuracy_rows()])
    replace_table(PAGE, "class costs", ["", "Measured"], [*mitdb.label_rows(), *cost_rows()])


if __name__ == "__main__":
    main()
