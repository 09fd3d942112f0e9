"""The papers' experiments. docs/papers.md has their methods and findings.

Public: Material, Result, and `run` in each of the five modules named in `__all__`.
"""

from microqrs.studies.material import Material
from microqrs.studies.results import Result

__all__ = ["Material", "Result", "bits", "delay", "latency", "noise", "sweep"]
