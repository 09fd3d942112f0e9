"""The three algorithms of Sun's board as the trigger: a pulse starts as the detector decides."""

from uqrs import detectors
from uqrs.arrays import zeros

# A trigger's `method`, and the detector and parameters that it is.
METHODS: "dict[str, tuple[str, dict[str, int | str]]]" = {
    "three-point": ("mobd", {}),
    "two-point": ("mobd", {"transform": "two", "step_ms": 2}),
    "okada": ("okada", {}),
}


class PaperTrigger:
    """It is used as uqrs.trigger.Trigger is, with its own `step`."""

    def __init__(self, method: str, fs: int, counts_per_mv: int) -> None:
        if method not in METHODS:
            choices = ", ".join(METHODS)
            raise ValueError(f"unknown trigger method '{method}'; choose from flank, {choices}")
        name, parameters = METHODS[method]
        detector = detectors.create(name, fs, counts_per_mv, parameters)
        self.state = zeros("i", 1)  # the detector keeps its own
        self.reset = detector.reset
        self._push = detector.push

    def step(self, _state: object, sample: int) -> int:
        return 0 if self._push(sample) < 0 else 1
