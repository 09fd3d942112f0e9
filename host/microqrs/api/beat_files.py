"""What the commands read and write files of beats with."""

from microqrs.analysis.beat_files import holds_beats, read_beats
from microqrs.analysis.files import check_outputs, rows, write_csv

__all__ = ["check_outputs", "holds_beats", "read_beats", "rows", "write_csv"]
