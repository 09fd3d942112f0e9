"""Which reader a file needs. To add a format, write its module and give it a line in READERS.

A reader is a module of this package with `read(path, request) -> Recording`. It is imported only
when a file needs it, since the libraries behind the readers are slow to load.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from microqrs.common.errors import InputError, MicroqrsError
from microqrs.common.extras import require

WFDB = "wfdb_files"
TEXT = "text"


class Format(NamedTuple):
    name: str  # a reader's module, or what to tell the user
    suffixes: str
    signature: bytes = b"(?!)"  # a pattern for the file's first bytes


READERS = (
    Format("edf_files", ".edf .bdf", rb"(0 {7}|\xffBIOSEMI)[^\n]{248}"),
    Format("numpy_files", ".npy .npz", rb"\x93NUMPY"),
    Format("wav_files", ".wav", rb"(RIFF|RF64)....WAVE|fLaC"),
    Format("excel_files", ".xlsx .xlsm", rb"PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|xl/)"),
    Format("matlab_files", ".mat", rb"MATLAB \d\.\d MAT-file"),
    Format("biopac_files", ".acq"),
)

_AS_CSV = "export the samples as CSV"
_UNREAD = (
    Format("an Excel 97-2003 workbook, or one with a password: save it as .xlsx or CSV", ".xls",
           rb"\xd0\xcf\x11\xe0"),
    Format("an OpenDocument spreadsheet: save it as CSV", ".ods", rb"PK\x03\x04.{26}mimetype"),
    Format("a binary Excel or a Numbers workbook: save it as .xlsx or CSV", ".xlsb .numbers"),
    Format("a LabChart file: export it as text or for MATLAB", ".adicht .adidat .adibin", b"CFWB"),
    Format("a zip archive: unpack it, or if it is a spreadsheet, save it as CSV", "",
           rb"PK\x03\x04"),
    Format("an archive: unpack it", ".tar .tgz .zst",
           rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar"),
    Format(f"a PDF, which holds only a picture of the ECG: {_AS_CSV}", "", b"%PDF"),
    Format(f"a picture: {_AS_CSV}", "", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*"),
    Format(f"an HDF5 file: {_AS_CSV}", "", rb"\x89HDF"),
    Format(f"a DICOM file: {_AS_CSV}", ".dcm", rb".{128}DICM"),
    Format(f"an SCP-ECG file: {_AS_CSV}", ".scp", rb".{16}SCPECG"),
    Format("an ISHNE Holter file: convert it to EDF or WFDB", "", rb"ISHNE1\.0"),
    Format("an MFER file: convert it to EDF or CSV", ".mwf", rb"@ MFR "),
    Format("a GDF file: convert it to EDF", ".gdf", rb"GDF \d\.\d"),
    Format("an AliveCor ATC file: convert it to EDF or CSV", ".atc", rb"ALIVE\0"),
    Format(f"a Lab Streaming Layer XDF file: {_AS_CSV}", ".xdf", b"XDF:"),
    Format(f"a LabVIEW TDMS file: {_AS_CSV}", ".tdms", b"TDSm"),
    Format(f"an Axon ABF file: {_AS_CSV}", ".abf", rb"ABF[ 2]"),
    Format("a Spike2 file: export it as text or for MATLAB", ".smr .smrx"),
    Format("a BrainVision file: convert it to EDF", ".vhdr", rb"Brain ?Vision Data Exchange"),
    Format("a Movesense SBEM log: convert it to JSON", ".sbem", b"SBEM"),
    Format(f"a FIT activity file: {_AS_CSV}", "", rb".{8}\.FIT"),
    Format("a Parquet or Arrow table: save it as CSV", "", rb"PAR1|ARROW1"),
    Format(f"an SQLite database: {_AS_CSV}", "", b"SQLite format 3"),
    Format("a Python pickle, which is not safe to load: save it as .npy or CSV", ".pkl .pickle",
           rb"\x80[\x04\x05]\x95"),
    Format("compressed audio: save it as WAV, at up to 10 kHz", ".mp3 .m4a .ogg",
           rb"ID3[\x02-\x04]|OggS"),
)  # fmt: skip

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".json", ".gz")
_START_BYTES = 512


def reader_for(path: Path) -> str:
    """The name of the module that reads an existing file."""
    suffix = path.suffix.lower()
    if not path.is_file():  # a pipe can be read only once
        return TEXT
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    by_suffix = next((each.name for each in READERS if suffix in each.suffixes.split()), None)
    if b"\n" in start and b"\0" not in start and not _by_signature(READERS, start):
        by_suffix = by_suffix and TEXT  # such as the .mat that MATLAB writes with -ascii
    header = path.with_suffix(".hea")
    if suffix not in _TEXT_SUFFIXES and header.is_file():
        # PhysioNet's challenges keep a record's samples in a .mat file, and its rate in the header.
        is_signal_file = not by_suffix or path.name.encode(errors="replace") in header.read_bytes()
        if is_signal_file:
            return WFDB
    if suffix == ".hea":
        raise InputError(f"{path}: a WFDB header's extension must be .hea, in lower case")
    is_unread = any(suffix in each.suffixes.split() for each in _UNREAD)
    return by_suffix or (None if is_unread else _by_signature(READERS, start)) or TEXT


def refuse_known_format(path: Path, start: bytes, is_text: bool) -> None:
    """Name a format that has no reader, or whose reader cannot take a pipe or a gzipped file."""
    suffix = path.suffix.lower()
    by_suffix = (each.name for each in _UNREAD if suffix in each.suffixes.split() and not is_text)
    if what := next(by_suffix, None) or _by_signature(_UNREAD, start):
        raise InputError(f"{path} is {what}")
    if not is_text and _by_signature(READERS, start):
        raise InputError(f"{path} is not text, which alone can be piped or gzipped: unpack it")


def require_library(module: str, path: Path, what: str, otherwise: str) -> ModuleType:
    """Import a library of the `formats` extra, or tell the user both ways to go on."""
    try:
        return require(module, "formats")
    except InputError as error:
        raise InputError(f"{path} is {what}: {otherwise}. To read it as it is, {error}") from error


@contextmanager
def library_errors(path: Path, what: str, advice: str) -> Iterator[None]:
    """A library meets a damaged file with almost any kind of exception."""
    try:
        yield
    except MicroqrsError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} is damaged, or is not {what} ({cause}): {advice}") from error


def _by_signature(formats: tuple[Format, ...], start: bytes) -> str | None:
    return next((each.name for each in formats if re.match(each.signature, start, re.DOTALL)), None)
