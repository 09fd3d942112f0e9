"""A board for users' own tests. docs/testing.md shows how."""

from dataclasses import dataclass
from typing import Literal

from microqrs.api.arguments import AnyTarget
from microqrs.api.live import Listening, listen
from microqrs.api.records import replay
from microqrs.common.settings import AnySettings
from microqrs.evaluate.comparison import first_mismatch
from microqrs.evaluate.run import AnyRecord, Run

__all__ = ["Board"]


@dataclass(frozen=True)
class Board:
    """Each call connects afresh, so one test leaves nothing behind for the next."""

    target: AnyTarget

    def replay(
        self,
        record: AnyRecord,
        settings: AnySettings = None,
        *,
        via: Literal["serial", "dac"] = "serial",
        seconds: float | None = None,
        rate_hz: int | None = None,
    ) -> Run:
        """As `microqrs.replay`. Fails the test if the board differs from the reference."""
        __tracebackhide__ = True
        run = replay(
            record, settings, target=self.target, via=via, seconds=seconds, rate_hz=rate_hz
        )
        if run.mismatches:
            raise AssertionError(
                f"{len(run.mismatches)} mismatches with the reference; the first is "
                + first_mismatch(run.mismatches).explain(run.signal.rate_hz)
            )
        return run

    def listen(
        self,
        seconds: float,
        settings: AnySettings = None,
        *,
        raw: bool = True,
        test_signal: bool = False,
    ) -> Listening:
        """Follow the board's own input, or its built-in signal of 72 beats a minute."""
        return listen(self.target, settings, seconds=seconds, raw=raw, test_signal=test_signal)
