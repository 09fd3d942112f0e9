"""Accuracy as one or two of a detector's parameters vary."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import uqrs.detectors
from microqrs.common.errors import InputError
from microqrs.common.settings import Settings, as_settings
from microqrs.common.values import plain_number
from microqrs.evaluate.matching import Score
from microqrs.studies.material import Material, as_material, label, score_columns
from microqrs.studies.results import Result, Row, line_styles

Values = Sequence[int | str]

DETECTOR = "box"
# Hou et al. tried windows of 5 to 25 samples at 250 Hz.
BOX_GRID = {"window_ms": (20, 40, 60, 80, 100), "bits": (4, 5, 6, 7, 8)}
SECONDS = 600
MOST_SETTINGS = 400

_POINTS = 9


def parse_vary(requests: Sequence[str]) -> dict[str, Values | None]:
    """From KEY, KEY=A,B,C or KEY=FROM:TO[:STEP]. In a value, + stands for a comma."""
    vary: dict[str, Values | None] = {}
    for request in requests:
        key, _, text = (part.strip() for part in request.partition("="))
        if key in vary:
            raise InputError(f"{key} is varied twice: give its values at once, as in {key}=A,B")
        words = [word.strip().replace("+", ",") for word in text.split(",") if word.strip()]
        listed = [int(word) if word.removeprefix("-").isdecimal() else word for word in words]
        vary[key] = _parse_range(text) if ":" in text else listed or None
    return vary


def _parse_range(text: str) -> range:
    parts = text.split(":")
    try:
        first, last, step = map(int, [*parts, "1"] if len(parts) == 2 else parts)
    except ValueError:
        raise InputError(f"a range is FROM:TO or FROM:TO:STEP, not '{text}'") from None
    if step < 1 or not 0 <= last - first < MOST_SETTINGS * step:
        raise InputError(f"the range '{text}' must rise, and hold at most {MOST_SETTINGS} values")
    return range(first, last + 1, step)


def run(
    material: Material | str,
    detector: Settings | str = DETECTOR,
    vary: Mapping[str, Values | None] | None = None,
) -> Result:
    """`vary` maps a parameter to its values, or to None for its whole range.

    By default that is the window and bits of `box`, or another detector's first parameter.
    """
    base = as_settings(detector)
    grid = _grid(base, vary)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    if len(points) > MOST_SETTINGS:
        raise InputError(f"that is {len(points)} settings, and the limit is {MOST_SETTINGS}")
    choices = [replace(base, parameters={**base.parameters, **point}) for point in points]

    scores, records = [Score()] * len(choices), []
    for excerpt in as_material(material).excerpts(SECONDS, choices):
        records.append(excerpt.record)
        scores = [total + excerpt.score(each) for total, each in zip(scores, choices, strict=True)]
    rows = [
        {"detector": label(base), **point, **score_columns(score)}
        for point, score in zip(points, scores, strict=True)
    ]
    return Result("sweep", records, {"sweep": rows}, lambda figure: _draw(figure, rows, grid))


def _grid(base: Settings, vary: Mapping[str, Values | None] | None) -> dict[str, Values]:
    if not isinstance(vary, Mapping | None):
        raise InputError("vary is a dict, such as {'bits': [5, 6]}")
    # A file's parameters are whatever its `create` takes, and have no known range.
    table = (
        dict.fromkeys(vary or (), ("",))
        if base.file
        else uqrs.detectors.load(base.detector).PARAMETERS
    )
    if not vary:
        usual = BOX_GRID if base.detector == "box" else dict.fromkeys(table)
        free = [(key, values) for key, values in usual.items() if key not in base.parameters]
        vary = dict(free if base.detector == "box" else free[:1])
    if not vary:
        raise InputError(f"{label(base)} has no parameter left to vary; name one with --vary")
    if len(vary) > 2:
        raise InputError(f"vary one parameter or two, not {len(vary)}")
    for key in vary:
        if key not in table:
            known = ", ".join(sorted(table)) or "none"
            raise InputError(f"{base.detector} has no parameter '{key}'; it has {known}")
        if key in base.parameters:
            raise InputError(f"{key} is both set and varied")
    listed = {key: [] if values is None else list(values) for key, values in vary.items()}
    return {
        key: list(dict.fromkeys(map(plain_number, values or _whole_range(key, table[key]))))
        for key, values in listed.items()
    }


def _whole_range(key: str, rule: tuple[Any, ...]) -> Values:
    if len(rule) == 1:
        raise InputError(f"{key} has no range: give its values, as in {key}=A+B,C+D")
    if len(rule) == 2:
        return rule[1]
    default, lowest, highest = rule
    return sorted({default, *np.rint(np.linspace(lowest, highest, _POINTS)).astype(int).tolist()})


def _draw(figure: Any, rows: list[Row], grid: dict[str, Values]) -> None:
    across, *others = grid
    lines = [{key: value} for key in others for value in grid[key]] or [{}]
    titles = {"se": "sensitivity (%)", "ppv": "positive predictivity (%)", "f1": "F1 (%)"}
    for axes, (column, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for fixed, style in zip(lines, line_styles(), strict=False):
            line = [row for row in rows if fixed.items() <= row.items()]
            name = " ".join([rows[0]["detector"], *(f"{k}={v}" for k, v in fixed.items())])
            heights = np.array([row[column] for row in line], np.float64)
            axes.plot([row[across] for row in line], heights, label=name, **style)
        axes.set(xlabel=across, ylabel=title)
        axes.tick_params("x", labelrotation=30 if isinstance(grid[across][0], str) else 0)
        axes.grid(alpha=0.3)
    axes.legend()
