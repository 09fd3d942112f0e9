"""A byte stream to a board."""

import re
import time
from abc import ABC, abstractmethod


class Transport(ABC):
    """Every failure is a LinkError."""

    name: str

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, waiting up to `timeout_s` for the first byte. Empty if none came."""

    @abstractmethod
    def close(self) -> None: ...

    def clock_s(self) -> float:
        """The clock that timeouts go by. An emulated board has its own."""
        return time.monotonic()


def last_error(console_text: str) -> str | None:
    """The last line of the latest traceback that a board printed, if any."""
    errors = re.findall(r"\w*(?:Error|Exception|Interrupt)\b[ -}]*", console_text)
    return errors[-1][:120] if errors else None
