"""What a study returns: tables, and a way to plot them."""

import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microqrs.common.errors import InputError
from microqrs.common.extras import require
from microqrs.common.saving import written_aside
from microqrs.records.testwaves import is_test_wave

Row = dict[str, Any]

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_FIGURE_INCHES = (12, 7)


@dataclass(frozen=True)
class Result:
    study: str
    records: list[str]
    tables: dict[str, list[Row]]  # None stands for an unknown value
    draw: Callable[[Any], None]  # on a matplotlib Figure

    def as_dict(self) -> dict[str, Any]:
        return {"study": self.study, "records": self.records, "tables": self.tables}

    @property
    def title(self) -> str:
        if self.records == ["demo"]:
            return f"{self.study}: demo, a synthetic ECG"
        many = len(self.records) > 3
        subject = f"{len(self.records)} records" if many else ", ".join(self.records)
        drawn = all(map(is_test_wave, self.records))
        return f"{self.study}: {subject}{', synthetic' * drawn}"

    def figure(self) -> Any:
        """A matplotlib Figure. It needs no display."""
        figure = require("matplotlib.figure", "plots").Figure(_FIGURE_INCHES, layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        self.draw(figure)
        return figure

    def plot(self, path: str | Path) -> None:
        """Write the figure, in the format that the extension names."""
        path = Path(path)
        check_plot(path)
        with written_aside(path) as scratch:
            self.figure().savefig(scratch, format=path.suffix[1:].lower())


def check_plot(path: Path) -> None:
    """Refuse a plot that could not be written, before the work is done."""
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(PLOT_SUFFIXES)}")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: name a file in a folder that can be written to")
    require("matplotlib", "plots")


def line_styles() -> Iterator[dict[str, Any]]:
    """Colours and markers that tell lines apart, in the same order for every panel."""
    colours = itertools.cycle([*(f"C{number}" for number in range(10)), "black"])
    for colour, marker in zip(colours, itertools.cycle("osD^vP<X>"), strict=False):
        yield {"color": colour, "marker": marker, "markersize": 4}
