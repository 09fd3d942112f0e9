"""The papers' experiments. docs/studies.md has their methods and findings.

Public: Material, Result, and `run` in each of the modules noise, bits, sweep, delay and latency.

    from microqrs.studies import Material, noise
    result = noise.run(Material(["mitdb"]))
    result.tables["noise"], result.plot("noise.png")
"""

from microqrs.studies.material import Material
from microqrs.studies.results import Result

__all__ = ["Material", "Result"]
