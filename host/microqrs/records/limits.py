"""The rates and lengths that can be processed."""

import math

from microqrs.common.errors import InputError

LOWEST_FS_HZ = 100
HIGHEST_FS_HZ = 10_000
LONGEST_DAYS = 31
LONGEST_S = LONGEST_DAYS * 86_400

# A device that is sold as 100 Hz measures a little under or over.
_CLOCK_TOLERANCE = 0.02
_MOST_EXPANSION = 100
_ALWAYS_EXPANDED_BYTES = 1 << 26


def is_supported(fs_hz: float) -> bool:
    return LOWEST_FS_HZ * (1 - _CLOCK_TOLERANCE) <= fs_hz <= HIGHEST_FS_HZ * (1 + _CLOCK_TOLERANCE)


def check_rate(fs_hz: float, source: str) -> None:
    """Refuse a rate that cannot be resampled. `source` is what has that rate."""
    if not is_supported(fs_hz):
        raise InputError(
            f"{source}: a sampling rate of {fs_hz:g} Hz is not supported; "
            f"rates from {LOWEST_FS_HZ} to {HIGHEST_FS_HZ} Hz are"
        )


def check_duration(duration_s: float, source: str, margin: float = 1.0) -> None:
    """Refuse what is too long. An estimate is given a `margin`, as a factor."""
    if duration_s > LONGEST_S * margin:
        raise InputError(
            f"{source} spans {duration_s / 86_400:.4g} days, and the limit is {LONGEST_DAYS}: "
            "split it, or take its start with --seconds"
        )


def check_extent(fs_hz: float, sample_count: int, seconds: float | None, source: str) -> None:
    """Refuse a signal, of which `seconds` are wanted, before any time goes into reading it."""
    check_rate(fs_hz, source)
    if not sample_count:
        raise InputError(f"{source} holds no samples")
    check_duration(min(sample_count / fs_hz, seconds or math.inf), source)


def check_expansion(expanded_bytes: int, stored_bytes: int, source: str) -> None:
    """Refuse a compressed file that would take time and disk out of all proportion to its size."""
    if expanded_bytes > max(_ALWAYS_EXPANDED_BYTES, _MOST_EXPANSION * stored_bytes):
        raise InputError(
            f"{source} expands to over {_MOST_EXPANSION} times its size, which no recording does: "
            "save the signal by itself"
        )


def check_whole(
    present_s: float, stated_s: float, seconds: float | None, source: str, start_s: float = 0.0
) -> None:
    """Refuse a file that ends before the part that is wanted. It begins at `start_s`."""
    end_s = start_s + present_s
    if present_s < stated_s and end_s < (seconds or math.inf):
        rescue = f", or read what is there with --seconds {int(end_s)}" if end_s >= 1 else ""
        raise InputError(
            f"{source} is truncated: it holds {present_s:.1f} s of the {stated_s:.1f} s that its "
            f"header states; copy it again{rescue}"
        )


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds must be above 0, not {seconds:g}")
