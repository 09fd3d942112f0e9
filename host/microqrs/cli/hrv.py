"""`microqrs hrv`."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import measurements, options, output

if TYPE_CHECKING:
    from microqrs import Variability
    from microqrs.common.settings import Settings

_LINES = {
    "heart_rate_bpm": ("heart rate", "{:.1f} bpm"),
    "mean_rr_ms": ("mean RR", "{:.1f} ms"),
    "sdnn_ms": ("SDNN", "{:.1f} ms"),
    "rmssd_ms": ("RMSSD", "{:.1f} ms"),
    "pnn50_percent": ("pNN50", "{:.1f}%"),
    "lf_ms2": ("LF", "{:.0f} ms^2"),
    "hf_ms2": ("HF", "{:.0f} ms^2"),
    "lf_hf": ("LF/HF", "{:.2f}"),
    "kept_s": ("kept", "{:.0f} s"),
    "left_out_percent": ("left out", "{:.1f}%"),
}
_LEFT_OUT = {
    "ectopic_s": "ectopic",
    "noisy_s": "noisy",
    "no_signal_s": "without signal",
    "gap_s": "of gaps",
}


@click.command()
@click.argument("record")
@options.detector_options
@measurements.classes_option
@options.record_options
@click.option("--tachogram", is_flag=True, help="Print every interval: as CSV, or in the JSON.")
@options.json_option
def hrv(
    record: str,
    settings: "Settings",
    classes: bool,
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    tachogram: bool,
    as_json: bool,
) -> None:
    """Heart rate variability of a record.

    Ectopic beats, gaps, noise and lost signal are left out. RECORD is a file, DATABASE/NAME such as
    mitdb/100, or demo; or beats alone, as pull and --out write them. With --classes, or in beats
    that have labels, those say which beats are ectopic.
    """
    from microqrs import open_record, run_reference
    from microqrs.api.beat_files import holds_beats, read_beats
    from microqrs.api.measurements import measured_in, summarise_classes, variability_of

    about: dict[str, Any]
    if holds_beats(record):
        options.refuse_for_beats_alone("classes", "seconds", "tachogram", "as_json")
        beats = read_beats(record, seconds=seconds)
        if classes and not beats.labelled:
            raise click.UsageError(f"{record} has no labels, and no ECG from which to make them")
        about = {"record": record, "synthetic": None, "signal": None}
        if beats.labelled:
            about["classes"] = summarise_classes([beats.label_counts()])
        _print_result(about, ": beats alone", variability_of(beats), tachogram, as_json)
        return
    recording = open_record(record, channel=channel, fs_hz=fs_hz, seconds=seconds)
    settings = dataclasses.replace(settings, boundaries=not classes, classes=classes)
    with output.progress_bar(record) as progress:
        run = run_reference(recording, settings, rate_hz=rate_hz, progress=progress)
    about = {"record": record, "synthetic": recording.synthetic, "signal": run.account.figures()}
    about |= measured_in(record, run)
    what = ": a synthetic ECG" if recording.synthetic else ""
    _print_result(about, what, variability_of(run), tachogram, as_json)
    output.tell_accounts({record: run.account})


def _print_result(
    about: dict[str, Any], what: str, result: "Variability", tachogram: bool, as_json: bool
) -> None:
    if as_json:
        intervals = {"tachogram": _rows(result)} if tachogram else {}
        output.print_json({**about, **result.figures(), **intervals})
    elif tachogram:
        click.echo("time_s,rr_ms,left_out")
        for row in _rows(result):
            click.echo(",".join("" if value is None else str(value) for value in row.values()))
    else:
        output.print_line(f"{'record':12}{about['record']}{what}")
        _print_figures(result.figures())
        for line in measurements.describe(about):
            click.echo(line)


def _print_figures(figures: dict[str, float | None]) -> None:
    reasons = [f"{figures[key]:.0f} s {why}" for key, why in _LEFT_OUT.items() if figures[key]]
    for key, (name, form) in _LINES.items():
        value = "unknown" if figures[key] is None else form.format(figures[key])
        detail = ": " + ", ".join(reasons) if key == "left_out_percent" and reasons else ""
        click.echo(f"{name:12}{value}{detail}")


def _rows(result: "Variability") -> list[dict[str, Any]]:
    columns = (result.time_s.round(4), result.rr_ms.round(1), result.left_out)
    return [
        {"time_s": time_s, "rr_ms": None if math.isnan(rr_ms) else rr_ms, "left_out": why or None}
        for time_s, rr_ms, why in zip(*(column.tolist() for column in columns), strict=True)
    ]
