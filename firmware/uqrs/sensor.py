"""One running measurement, as a user's program sees it. docs/wearable.md is the manual."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.outputs.readings import Beat, Health, Readings


class Sensor:
    """Starts sampling. Public: poll, async for, close, with, status, bpm, health, logging."""

    _open: "Sensor | None" = None
    gives_readings = True

    def __init__(
        self, profile: "dict[str, Any] | None" = None, *, read: "Callable[[], int] | None" = None
    ) -> None:
        """`read` is the user's own front end, called at each tick for one sample."""
        # Imported here, so that a program that wants only a detector loads none of it.
        from uqrs import memory, startup

        profile = startup.checked(profile, read)
        if Sensor._open:  # left by a program that ended without closing it; there is one timer
            Sensor._open.close()
        if self.gives_readings:  # now, as an import costs a soft timer ticks
            __import__("uqrs.outputs.readings")
        self.application = startup.start(profile)
        for finished in ("startup", "profile", "ble.start"):
            memory.unload("uqrs." + finished)
        self._readings: Readings | None = None
        Sensor._open = self
        if _in_a_task():
            self._reader().work_in_background()

    def poll(self, wait_ms: int = 0) -> "list[Beat]":
        """Do the work that is waiting, and give the new beats. Waits up to `wait_ms` for one."""
        return self._reader().poll(wait_ms)

    def __aiter__(self) -> "Readings":
        self._reader().work_in_background()
        return self._reader()

    @property
    def status(self) -> str:
        return self._reader().status()

    @property
    def bpm(self) -> "int | None":
        return self._reader().bpm()

    @property
    def health(self) -> "Health":
        return self._reader().health()

    @property
    def logging(self) -> bool:
        log = self.application.log
        return log is not None and log.recording

    def close(self) -> None:
        self._close(True)

    def __enter__(self) -> "Sensor":
        return self

    def __exit__(self, _kind: object, error: "BaseException | None", _trace: object) -> None:
        # After a failure, a reset is what the watchdog is for. But it brings no more memory.
        self._close(not isinstance(error, Exception) or isinstance(error, MemoryError))

    def _close(self, disarm_watchdog: bool) -> None:
        if Sensor._open is self:
            Sensor._open = None
            self.application.close(disarm_watchdog)
            if self._readings:
                self._readings.close()

    def _reader(self) -> "Readings":
        if self._readings is None:
            from uqrs.outputs.readings import Readings

            self._readings = Readings(self.application)
        return self._readings


def _in_a_task() -> bool:
    try:
        return sys.modules["asyncio"].current_task() is not None
    except (KeyError, RuntimeError):
        return False
