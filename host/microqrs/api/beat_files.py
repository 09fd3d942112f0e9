"""What `detect` writes its beats with."""

from microqrs.analysis.files import check_outputs, rows, write_csv

__all__ = ["check_outputs", "rows", "write_csv"]
