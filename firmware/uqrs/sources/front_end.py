"""What the sampler needs to know of whatever converts the signal."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class FrontEnd:
    def __init__(
        self, kind: str, read: "Callable[[], int]", shift: int, counts_per_mv: int, zero: int
    ) -> None:
        """`read() >> shift` is a sample. `read` runs in the interrupt, so it must not allocate.

        It may raise, or return NO_SAMPLE (unshifted) when it has no fresh reading.
        """
        self.kind = kind
        self.read = read
        self.shift = shift
        self.counts_per_mv = counts_per_mv
        self.zero_counts = zero
