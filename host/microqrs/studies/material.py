"""What a study takes from its caller: records, and detectors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from microqrs.analysis.account import Account
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import Detectors, Settings, settings_of_each
from microqrs.evaluate.matching import Score
from microqrs.evaluate.options import RunOptions
from microqrs.records import list_databases
from microqrs.studies.excerpts import Excerpt, read_excerpts


@dataclass(frozen=True)
class Material:
    """Databases or records, with the run options that apply to a study.

    Each study has its own default for `seconds`.
    """

    names: Sequence[str] | str = "demo"
    channel: str | int | None = None
    fs_hz: float | None = None
    seconds: float | None = None
    rate_hz: int | None = None
    progress: Progress | None = None
    # Of each record that a study has read.
    accounts: dict[str, Account] = field(default_factory=dict, init=False, compare=False)

    def excerpts(
        self, default_seconds: float, detectors: Sequence[Settings] = ()
    ) -> Iterator[Excerpt]:
        options = RunOptions(
            channel=self.channel,
            fs_hz=self.fs_hz,
            seconds=default_seconds if self.seconds is None else self.seconds,
            rate_hz=self.rate_hz,
        )
        records = list_databases(self.names)
        return read_excerpts(records, options, detectors, self.progress, self.accounts)


def as_material(material: Material | str | Sequence[str]) -> Material:
    """Names alone will do, where no option is wanted."""
    return material if isinstance(material, Material) else Material(material)


def label(settings: Settings) -> str:
    """Such as "mobd transform=two"."""
    changes = (f"{key}={value}" for key, value in settings.parameters.items())
    return " ".join([settings.detector, *changes])


def by_label(detectors: Detectors) -> dict[str, Settings]:
    chosen = settings_of_each(detectors)
    if not chosen:
        raise InputError("a study needs at least one detector")
    return {label(settings): settings for settings in chosen}


def score_columns(score: Score) -> dict[str, float | None]:
    return {"fn": score.missed, "fp": score.false, "se": score.se, "ppv": score.ppv, "f1": score.f1}
