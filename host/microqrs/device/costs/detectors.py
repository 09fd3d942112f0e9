"""What the detectors cost on a target, by its own clock."""

import ast
from dataclasses import dataclass
from pathlib import Path

from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.device import builds
from microqrs.device.builds import mpy
from microqrs.device.link.connection import Connection
from microqrs.device.link.injection import Injection
from microqrs.events import Cost
from microqrs.records.conditioning import Conditioned
from uqrs.bench import BLOCK_SAMPLES

# EP Limited's OSEA in C (gcc 12 -O2) on rp2040py, over mitdb/100.
BASELINE_CYCLES = 658
BASELINE_RATE_HZ = 200


@dataclass(frozen=True)
class Measurement:
    """Times are of one sample. Cycles are None where the target does not know its clock."""

    detector: str
    beats: int
    mean_us: float
    mean_cycles: int | None
    worst_block_us: float  # in the slowest block
    worst_push_us: float | None  # the slowest single call of push
    clock_mhz: float | None
    state_bytes: int  # 0 for a user's own file, whose state only heap_bytes shows
    code_bytes: int  # the armv6m .mpy files; 0 if they are not at hand
    heap_bytes: int | None  # code and state together

    def cycles(self, time_us: float | None) -> int | None:
        return round(time_us * self.clock_mhz) if self.clock_mhz and time_us is not None else None


def measure(
    connection: Connection,
    signal: Conditioned,
    settings: Settings,
    whole_pipeline: bool = False,
    firmware: Path | None = None,
    push: bool = True,
) -> Measurement:
    """Time `feed` in blocks of 25 samples, or all of the pipeline's work on such blocks.

    Timing `push` as well takes a target several times as long.
    """
    if signal.sample_count < BLOCK_SAMPLES:
        raise InputError(f"timing needs at least {BLOCK_SAMPLES} samples")
    body = settings.start_body(signal.rate_hz, signal.counts_per_mv)
    injection = Injection(
        connection, body | {"bench": "pipeline" if whole_pipeline else "detector", "push": push}
    )
    # One frame at a time, so that no interrupt for the next falls into the time of this one.
    length = 2 * BLOCK_SAMPLES
    frames = (c[at : at + length] for c in signal.chunks() for at in range(0, len(c), length))
    cost = next((event for event in injection.play(frames) if isinstance(event, Cost)), None)
    if cost is None:
        raise LinkError(f"{connection.transport.name} did not report its timing")
    return Measurement(
        detector=settings.detector,
        beats=cost.beats,
        mean_us=cost.total_us / cost.sample,
        mean_cycles=round(cost.total_us * cost.clock_khz / (1000 * cost.sample)) or None,
        worst_block_us=cost.worst_block_us / BLOCK_SAMPLES,
        worst_push_us=None if whole_pipeline or not push else cost.worst_sample_us,
        clock_mhz=cost.clock_khz / 1000 or None,
        state_bytes=0 if settings.file else cost.state_bytes,
        code_bytes=_code_bytes_if_known(settings, firmware),
        heap_bytes=cost.heap_bytes or None,
    )


def _code_bytes_if_known(settings: Settings, firmware: Path | None) -> int:
    if settings.file or (settings.added and not firmware):
        return 0
    return code_bytes(settings.detector, firmware)


def code_bytes(detector: str, firmware: Path | None = None) -> int:
    """The size of the armv6m files that a detector always loads, but for those that all share."""
    source, built = builds.source_dir(firmware).parent, builds.build("armv6m", firmware)
    sizes: dict[str, int] = {}
    waiting = [f"uqrs.detectors.{detector.replace('-', '_')}"]
    while waiting:
        module = waiting.pop()
        content = _file(built, module, ".mpy").read_bytes()
        sizes[module] = len(content)
        kept = mpy.read(content).names  # the build drops the imports that only kernels need
        waiting += [name for name in _imported(_file(source, module)) - set(sizes) if name in kept]
    return sum(sizes.values())


def _file(root: Path, module: str, suffix: str = ".py") -> Path:
    path = root.joinpath(*module.split("."))
    return (path / "__init__" if path.is_dir() else path).with_suffix(suffix)


def _imported(path: Path) -> set[str]:
    body = ast.parse(path.read_bytes()).body
    modules = {node.module or "" for node in body if isinstance(node, ast.ImportFrom)}
    return {name for name in modules if name.startswith("uqrs.detectors.")} - {
        "uqrs.detectors.base"
    }
