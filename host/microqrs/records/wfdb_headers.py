"""WFDB headers, as leniently as PhysioNet's own records need.

The wfdb package refuses published headers for their record's name, date or time, none of which is
needed to read the samples. The fields are those of the header(5) manual page.
"""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from microqrs.common.errors import InputError

NOTHING = "~"  # in place of a segment's or a signal file's name

_DEFAULT_FRAME_HZ = 250
_DEFAULT_GAIN = 200.0
_LONGEST_BYTES = 1 << 24
_LEAST_GAIN, _MOST_GAIN = 1e-15, 1e15

_COUNT = r"\d{1,18}"
_REAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    rf"(?P<name>\S+) (?P<signals>{_COUNT})"
    rf"(?: (?P<rate>{_REAL})(?:[/(]\S*)?(?: (?P<frames>{_COUNT})(?:\.0*)?(?: .*)?)?)?",
    re.ASCII,
)
_SEGMENT_LINE = re.compile(rf"(?P<name>\S+) (?P<frames>{_COUNT})", re.ASCII)
_SIGNAL_LINE = re.compile(
    rf"(?P<file>\S+) (?P<storage>\d+)(?:x(?P<per_frame>{_COUNT}))?(?::(?P<skew>{_COUNT}))?"
    rf"(?:\+(?P<offset>{_COUNT}))?"
    rf"(?: (?P<gain>{_REAL})(?:\((?P<zero>-?{_COUNT})(?:\.0*)?\))?"
    r"(?:/?(?P<unit>[^\s\d(.,/]\S*)|/\S*)?"
    rf"(?P<numbers>(?: -?{_COUNT}(?:\.\d*)?(?!\S)){{0,5}}))?(?: (?P<name>(?(gain).*|\D.*)))?",
    re.ASCII,
)


@dataclass(frozen=True)
class Signal:
    file_name: str
    storage: str  # the format's number, such as "212"
    per_frame: int
    skew_frames: int
    offset_bytes: int
    gain: float  # counts to the unit
    zero_counts: int
    unit: str
    first_count: int
    name: str


@dataclass(frozen=True)
class Header:
    """A record has signals, or else segments: each a record's name and its length in frames."""

    frame_hz: float
    frames: int | None  # None if it is left to the size of the signal file
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()

    def file_names(self) -> list[str]:
        """The signal files, or the segments' headers."""
        names = [signal.file_name for signal in self.signals if signal.file_name != NOTHING]
        names += [f"{name}.hea" for name, _ in self.segments if name != NOTHING]
        return list(dict.fromkeys(names))


def read_header(base: Path) -> Header:
    """Read `base` + ".hea"."""
    path = Path(f"{base}.hea")
    first, *rest = _lines(path)
    record = _match(_RECORD_LINE, first, "a record line", path)
    rate = float(record["rate"] or _DEFAULT_FRAME_HZ)
    if not 1e-9 < rate < 1e9:
        raise InputError(f"{path} gives a sampling rate of {rate:g} Hz")
    frame_hz = round(rate) if abs(rate - round(rate)) < 1e-8 else rate
    frames = int(record["frames"] or 0) or None

    counted = re.fullmatch(rf".+/({_COUNT})", record["name"], re.ASCII)
    if counted and all(text.count(" ") < 2 for _, text in rest):
        found = [_match(_SEGMENT_LINE, line, "a segment line", path) for line in rest]
        segments = tuple((_beside(each["name"], path), int(each["frames"])) for each in found)
        is_whole = len(segments) == int(counted[1]) or sum(n for _, n in segments) == frames
        if not segments or not is_whole:
            raise InputError(f"{path} announces {counted[1]} segments and lists {len(segments)}")
        return Header(frame_hz, frames, segments=segments)

    announced = int(record["signals"])
    if not announced or len(rest) < announced:
        raise InputError(f"{path} announces {announced} signals and describes {len(rest)}")
    return Header(frame_hz, frames, tuple(_signal(line, path) for line in rest[:announced]))


def _lines(path: Path) -> list[tuple[int, str]]:
    """The lines that are not comments, each with its number and with single spaces."""
    try:
        with path.open("rb") as file:
            content = file.read(_LONGEST_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError(f"{path} is in UTF-16: save it as ASCII or UTF-8")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    spaced = (
        " ".join(line.split()) for line in re.split(r"\r\n?|\n", re.sub("[\0\x1a]", "", text))
    )
    lines = [(number, line) for number, line in enumerate(spaced, 1) if line[:1] not in "#"]
    if not lines:
        raise InputError(f"{path} is empty")
    return lines


def _match(pattern: re.Pattern[str], line: tuple[int, str], what: str, path: Path) -> re.Match[str]:
    number, text = line
    if match := pattern.fullmatch(text):
        return match
    raise InputError(
        f"{path} is damaged, or is not a WFDB header: line {number}, {text[:60]!r}, is not {what}"
    )


def _signal(line: tuple[int, str], path: Path) -> Signal:
    fields = _match(_SIGNAL_LINE, line, "a signal line", path)
    # The converter's bits and its zero, the first sample, a checksum and a block size.
    numbers = [int(float(number)) for number in (fields["numbers"] or "").split()] + [0, 0, 0]
    gain = float(fields["gain"] or 0) or _DEFAULT_GAIN
    if not _LEAST_GAIN < abs(gain) < _MOST_GAIN:
        raise InputError(f"{path} is damaged: line {line[0]} gives a gain of {gain:g}")
    return Signal(
        file_name=_beside(fields["file"], path),
        storage=fields["storage"],
        per_frame=int(fields["per_frame"] or 1) or 1,
        skew_frames=int(fields["skew"] or 0),
        offset_bytes=int(fields["offset"] or 0),
        gain=gain,
        zero_counts=int(fields["zero"] or numbers[1]),
        unit=fields["unit"] or "mV",
        first_count=numbers[2],
        name=fields["name"] or "",
    )


def _beside(name: str, path: Path) -> str:
    """A file's name without the folder that its author kept it in."""
    bare = re.split(r"[/\\:]", name)[-1]
    if not bare.strip("."):
        raise InputError(f"{path} is damaged: {name[:60]!r} is not the name of a file")
    return bare
