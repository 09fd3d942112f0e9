"""Every label in a WFDB annotation file: rhythms and wave boundaries as well as beats."""

from pathlib import Path

from microqrs.records import physionet, wfdb_base, wfdb_files
from microqrs.records.wfdb_headers import read_header


def read_labels(record: str, extension: str) -> wfdb_files.Labels | None:
    """None if the record has no such file. For a downloaded record, it is downloaded too."""
    base = wfdb_base(record)
    if base is None:
        return None
    path = Path(f"{base}.{extension}")
    if not path.is_file() and path.is_relative_to(physionet.cache_folder()):
        physionet.fetch_beside(path)
    return wfdb_files.read_labels(base, extension, read_header(base).frame_hz)
