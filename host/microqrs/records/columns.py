"""What the columns of a table are: time stamps, counters, the ECG, or something else."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.channels import (
    Channel,
    choose_channel,
    names_ecg,
    names_lead_two,
    names_other_signal,
    words,
)
from microqrs.records.clock import FEWEST_STAMPS, Floats, Pace, measure_pace
from microqrs.records.limits import check_rate, is_supported
from microqrs.records.units import measure_beats, unit_in_name

log = logging.getLogger(__name__)

_TIME = re.compile(
    r"\b(time\w*|\w*stamps?|date\w*|elapsed|epoch|clock|ticks?|\w*zeit\w*|datum|temps|tiempo|tempo"
    r"|tijd|tid|czas|время|时间|時間|時刻|millis|micros)\b|^(t|ts)\b"
)
_COUNTER = re.compile(
    r"\b(index|idx|n?seq\w*|counter|packet|frame|row|nr|no|num|number|id|unnamed)\b|^(n|i|k)$"
)
_TIME_UNITS = {
    "s": (1.0, r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?"),
    "ms": (1e-3, r"ms|msecs?|millis\w*"),
    "µs": (1e-6, r"[uµμ]s|usecs?|mi[ck]ros\w*"),
    "ns": (1e-9, r"ns|nsecs?|nanos\w*"),
    "min": (60.0, r"min|minutes?"),
    "days": (86_400.0, r"days?"),
}
_SPREADSHEET_DAYS = (30_000, 80_000)  # dates from 1982 to 2119
_UNIX_MS = (1e12, 1e13)
_SAME_RATE = 0.05
_FEWEST_LEVELS = 8
_ROWS_FOR_PACKETS = 4096
FEWEST_IN_A_PACKET = 4


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # empty if the file gives none
    head: Floats  # the first rows, NaN where there is no number
    dates: bool = False  # written as dates or times of day, and given here in seconds
    stated_unit: str | None = None  # of voltage, where the file gives it apart from the name

    @property
    def label(self) -> str:
        return self.name or f"column {self.index + 1}"

    @cached_property
    def pace(self) -> Pace | None:
        return self.pace_of(self.head)

    def pace_of(self, stamps: Floats) -> Pace | None:
        return measure_pace(stamps, exact=self.named_as_counter and not self.named_as_time)

    @property
    def voltage_unit(self) -> str | None:
        return self.stated_unit or unit_in_name(self.name)

    @property
    def time_unit(self) -> str | None:
        if self.dates:
            return "s"
        for word in reversed(re.sub(r"\b(milli|micro|nano) ", r"\1", words(self.name)).split()):
            for unit, (_, forms) in _TIME_UNITS.items():
                if re.fullmatch(forms, word):
                    return unit
        return None

    @property
    def named_as_time(self) -> bool:
        if self.dates or _TIME.search(words(self.name)):
            return True
        return bool(self.time_unit) and not names_other_signal(self.name)

    @property
    def named_as_counter(self) -> bool:
        return "#" in self.name or bool(_COUNTER.search(words(self.name)))

    @property
    def named_as_signal(self) -> bool:
        return names_ecg(self.name) or names_other_signal(self.name) or bool(self.voltage_unit)

    @property
    def keeps_time(self) -> bool:
        """Whether the column holds stamps or a counter, and so is no signal."""
        if self.dates or (self.named_as_time and not names_ecg(self.name)):
            return True
        if self.named_as_time or self.named_as_counter:
            return self.pace is not None and not names_other_signal(self.name)
        if self.named_as_signal or self.pace is None:
            return False
        increments = np.diff(self.head[np.isfinite(self.head)])
        falls = increments < 0
        # A clock falls all at once, as it wraps. A drawn wave that mostly rises falls by degrees.
        falls_at_once = (falls[1:] & falls[:-1]).sum() <= falls.sum() / 3
        return (increments > 0).mean() > 0.5 and falls.mean() < 0.07 and falls_at_once


@dataclass(frozen=True)
class Timing:
    fs_hz: float
    basis: str  # where the rate came from, for the user
    clock: Column | None = None  # what shows the gaps
    pace: Pace | None = None
    unit: str | None = None  # of the clock, if the rate comes from it
    expected_hz: float | None = None  # by the header or the user

    def paced(self, pace: Pace) -> "Timing":
        """With the rate, if that comes from the clock, taken from this measure of its pace."""
        if not self.unit:
            return replace(self, pace=pace)
        measured_hz = _rate_hz(pace, self.unit)
        fs_hz = _round_rate(measured_hz, pace, self.expected_hz)
        return replace(self, fs_hz=fs_hz, pace=pace.rounded_to(pace.period * measured_hz / fs_hz))


def choose_signal(columns: Sequence[Column], wanted: Channel, fs_hz: float, source: str) -> Column:
    """Channels are counted among the signals, as in the record that a table was exported from."""
    signals = [
        column
        for column in columns
        if not column.keeps_time and (np.isfinite(column.head).any() or names_ecg(column.name))
    ]
    filled = [column for column in columns if np.isfinite(column.head).any()]
    if not signals and len(filled) == 1 and not filled[0].pace and not filled[0].dates:
        signals = filled  # under a title such as "Time series"
    if not signals:
        raise InputError(f"{source} has no column of samples, only times, counters or text")
    if wanted is None and holds_packets(signals):
        raise InputError(f"{source} has many samples in each row: save one signal a column")

    def likely(indices: list[int]) -> list[int]:
        return ecg_like({index: signals[index].head for index in indices}, fs_hz)

    labels = [column.label for column in signals]
    if wanted is None:  # so that the order of a table's columns does not matter
        wanted = next((i for i, label in enumerate(labels) if names_lead_two(label)), None)
    return signals[choose_channel(labels, wanted, source, likely)]


def holds_packets(signals: Sequence[Column]) -> bool:
    """Whether these columns are the successive samples of one signal."""
    full = [column.head for column in signals if np.isfinite(column.head).mean() > 0.5]
    if len(full) < FEWEST_IN_A_PACKET:
        return False
    rows = min(_ROWS_FOR_PACKETS, *map(len, full))
    return runs_along_rows(np.column_stack([head[:rows] for head in full]))


def runs_along_rows(table: Floats) -> bool:
    """Whether a value is nearer to the next in reading order than to the one below it."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < FEWEST_STAMPS:
        return False
    down, along = (np.abs(np.diff(table, axis=axis)).mean() for axis in (0, 1))
    to_next_row = np.abs(table[1:, 0] - table[:-1, -1]).mean()
    return bool(max(along, to_next_row) < 0.8 * down)


def ecg_like(heads: Mapping[int, Floats], fs_hz: float) -> list[int]:
    """Narrow signals down to those that vary, and then to those that have spikes."""
    varied = [i for i, head in heads.items() if _varies(head[np.isfinite(head)])]
    spiky = [i for i in varied if (beats := measure_beats([heads[i]], fs_hz)) and beats.spiky]
    return spiky or varied


def _varies(values: Floats) -> bool:
    return len(np.unique(values)) >= _FEWEST_LEVELS and (np.diff(values) != 0).mean() > 0.05


def choose_timing(
    columns: Sequence[Column], stated_hz: float | None, given_hz: float | None, source: str
) -> Timing:
    """The rate from the stamps, else from the header (`stated_hz`), else from the user."""
    clocks = [(column, column.pace) for column in columns if column.keeps_time and column.pace]
    clocks.sort(key=lambda clock: (clock[1].burst_rows, clock[1].noise / clock[1].period))
    readings = [(column, pace, _unit(column, pace)) for column, pace in clocks]
    rates = [(c, pace, unit, _rate_hz(pace, unit)) for c, pace, unit in readings if unit]

    for column, pace, unit, rate_hz in rates:
        # What the header or the user says outweighs a guess at the stamps' unit.
        expected_hz = stated_hz if column.time_unit else stated_hz or given_hz
        if is_supported(rate_hz) and abs(rate_hz / (expected_hz or rate_hz) - 1) < _SAME_RATE:
            form = "dates or times" if column.dates else unit
            basis = f"from {column.label!r}, {'in' if column.time_unit else 'taken as'} {form}"
            return Timing(rate_hz, basis, column, pace, unit, stated_hz or given_hz).paced(pace)

    known_hz = stated_hz or given_hz
    if known_hz is None:
        raise _no_rate(columns, [rate[3] for rate in rates], source)
    check_rate(known_hz, source)
    basis = "from the header" if stated_hz else "from --fs"
    for column, _, unit, rate_hz in rates[:1]:
        log.warning(
            "%s: %r, read in %s, would give %.5g Hz; using %g Hz %s",
            *(source, column.label, unit, rate_hz, known_hz, basis),
        )
    steady = [(column, pace) for column, pace in clocks if pace.noise < 0.5 * pace.period]
    return Timing(known_hz, basis, *steady[0]) if steady else Timing(known_hz, basis)


def _unit(column: Column, pace: Pace) -> str | None:
    """The unit of a column of stamps. None for a counter, which says nothing about the rate."""
    if column.time_unit:
        return column.time_unit
    first = float(np.nanmedian(column.head))
    counts = abs(pace.period - 1) < 0.02 and not _UNIX_MS[0] < first < _UNIX_MS[1]
    if counts or pace.modulus or (column.named_as_counter and not column.named_as_time):
        return None
    if not column.named_as_time and "sample" in words(column.name):
        return None
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and pace.period < 1e-6:
        return "days"
    # The supported rates span a factor of 100 and the units lie 1000 apart, so at most one fits.
    return min(("s", "ms", "µs", "ns"), key=lambda unit: abs(np.log(_rate_hz(pace, unit) / 700)))


def _rate_hz(pace: Pace, unit: str) -> float:
    return 1 / (pace.period * _TIME_UNITS[unit][0])


def _round_rate(rate_hz: float, pace: Pace, expected_hz: float | None) -> float:
    """The plainest rate that the stamps cannot tell from the one measured."""
    for plain in (expected_hz, round(rate_hz, -1), round(rate_hz), round(rate_hz, 1)):
        if plain and abs(plain / rate_hz - 1) <= pace.precision:
            return plain
    return rate_hz


def _no_rate(columns: Sequence[Column], rates_hz: list[float], source: str) -> InputError:
    if rates_hz:
        check_rate(rates_hz[0], f"{source}, by its time stamps")
    cause = "it has no time stamps, and no rate in a header"
    for column in columns:
        if column.keeps_time and column.pace:
            cause = f"{column.label!r} counts samples, or has no unit of time"
        elif column.keeps_time and np.isfinite(column.head).sum() < FEWEST_STAMPS:
            cause = f"{column.label!r} holds too few times"
        elif column.keeps_time:
            cause = f"the times in {column.label!r} are out of order, or rounded too far to use"
            break
    return InputError(f"{source}: the sampling rate is unknown ({cause}); give it with --fs HZ")


def check_order(columns: Sequence[Column], source: str) -> None:
    """Refuse a table that runs backwards, which would give beats at wrong times."""
    for column in columns:
        is_first = column.index == 0 and not column.named_as_signal
        if column.named_as_time or column.named_as_counter or is_first:
            increments = np.diff(column.head[np.isfinite(column.head)])
            if (
                len(increments) > 100
                and (increments < 0).mean() > 0.3
                and (increments > 0).mean() < 0.01
            ):
                raise InputError(f"{source} runs backwards: sort it by {column.label!r}, rising")
