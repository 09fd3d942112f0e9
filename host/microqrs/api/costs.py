"""What `bench` does."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from microqrs.api.arguments import AnyTarget, as_target
from microqrs.common.progress import Progress
from microqrs.common.settings import Detectors, settings_of_each
from microqrs.device.costs.detectors import BASELINE_CYCLES as BASELINE_CYCLES
from microqrs.device.costs.detectors import BASELINE_RATE_HZ as BASELINE_RATE_HZ
from microqrs.device.costs.detectors import Measurement, measure
from microqrs.device.costs.load import Load, measure_load
from microqrs.device.link.connection import Identity
from microqrs.evaluate.run import AnyRecord, as_recording, prepare
from uqrs.detectors import DEFAULT, NAMES

Result = TypeVar("Result")


@dataclass(frozen=True)
class Bench(Generic[Result]):
    identity: Identity
    results: list[Result]  # one for each detector


def bench(
    target: AnyTarget = "unix",
    detectors: Detectors = NAMES,
    *,
    record: AnyRecord = "demo",
    seconds: float = 60,
    rate_hz: int = 250,
    pipeline: bool = False,
    progress: Progress | None = None,
) -> Bench[Measurement]:
    """Time each detector in blocks of 25 samples.

    With `pipeline`, or settings that measure something, all the work on a block is timed.
    """
    target, recording = as_target(target), as_recording(record, seconds)
    choices = settings_of_each(detectors, target.has_own_firmware)
    signals = [prepare(recording, settings, rate_hz) for settings in choices]
    results = []
    with target.carrying(*choices).connect() as (connection, identity):
        for signal, settings in zip(signals, choices, strict=True):
            whole = pipeline or bool(settings.analyses())
            results.append(measure(connection, signal, settings, whole, target.firmware))
            if progress:
                progress(len(results) / len(choices))
    return Bench(identity, results)


def bench_load(
    target: AnyTarget,
    detectors: Detectors = DEFAULT,
    *,
    seconds: float = 10,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Bench[Load]:
    """Measure the whole firmware as it samples its own input, with each detector in turn."""
    target = as_target(target)
    choices = settings_of_each(detectors, target.has_own_firmware)
    results: list[Load] = []
    with target.carrying(*choices).connect() as (connection, identity):
        for settings in choices:
            if results:  # leaving the live stream ended the session
                connection.greet()
            results.append(measure_load(connection, settings, rate_hz, seconds))
            if progress:
                progress(len(results) / len(choices))
    return Bench(identity, results)
