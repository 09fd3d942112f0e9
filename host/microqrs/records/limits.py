"""The rates and lengths that can be processed."""

from microqrs.errors import InputError

LOWEST_FS_HZ = 100
HIGHEST_FS_HZ = 10_000
LONGEST_DAYS = 31
LONGEST_S = LONGEST_DAYS * 86_400

# A device that is sold as 100 Hz measures a little under or over.
_CLOCK_TOLERANCE = 0.02


def check_rate(fs_hz: float, source: str) -> None:
    """Refuse a rate that cannot be resampled. `source` is what has that rate."""
    if not LOWEST_FS_HZ * (1 - _CLOCK_TOLERANCE) <= fs_hz <= HIGHEST_FS_HZ * (1 + _CLOCK_TOLERANCE):
        raise InputError(
            f"{source}: a sampling rate of {fs_hz:g} Hz is not supported; "
            f"rates from {LOWEST_FS_HZ} to {HIGHEST_FS_HZ} Hz are"
        )


def check_duration(duration_s: float, source: str) -> None:
    if duration_s > LONGEST_S:
        raise InputError(
            f"{source} spans {duration_s / 86_400:.4g} days, and the limit is {LONGEST_DAYS}: "
            "split it, or take its start with --seconds"
        )
