"""The table of docs/testing.md: a record played through the DAC of an emulated Pico.

python -m tools.sampling_runs mitdb/100 --seconds 300 adc:250 ads1115:360 adc:250:uart
"""

from contextlib import closing
from pathlib import Path

import click
import numpy as np

from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.profiles import load_profile
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.circuit import Circuit
from microqrs.device.targets.emulator.pico import UartCable
from microqrs.evaluate.matching import match_beats
from microqrs.evaluate.via_dac import DacRun, replay_on
from microqrs.records import open_record
from microqrs.records.recording import Recording

_WARM_UP_S = 2.0
_COUNTS_PER_MV = {"adc": 1365, "ads1115": 8800, "ads1015": 550}
_COLUMNS = (
    "Runtime | Seconds | Front end | Link | Measured rate, Hz | Lost ticks | Beats | Mismatches "
    "| Missed | False | Pulses missed, false | Pin after R, ms: median (5% to 95%)"
)


def _row(recording: Recording, image: Path | None, case: str) -> str:
    front_end, rate, link = [*case.split(":"), "usb"][:3]
    profile = {
        **load_profile("pico").settings,
        "front_end": {"kind": front_end},
        "counts_per_mv": _COUNTS_PER_MV[front_end],
        "links": [{"kind": link}],
    }
    with closing(Emulator(image, profile=profile)) as pico:
        pico.await_sampling()
        connection = Connection(UartCable(pico) if link == "uart" else pico)
        identity = connection.greet()
        run = replay_on(connection, identity, recording, Settings(), int(rate))
    score = run.score(skip_s=_WARM_UP_S)
    health = run.capture.health
    seconds = round(recording.duration_s)
    cells = (identity.runtime, seconds, front_end, link, f"{health.rate_hz:.3f}", health.lost_ticks)
    counts = (len(run.beats), len(run.mismatches), score.missed, score.false)
    return " | ".join(map(str, (*cells, *counts, _trigger(pico.circuit, run))))


def _trigger(circuit: Circuit, run: DacRun) -> str:
    """Rising edges at the pin, against the moments at which the DAC put out the R peaks."""
    annotations = run.recording.annotations
    assert annotations
    # Before the first tick the DAC is set twice: to test it, and to sample 0.
    set_s = np.array(circuit.dac_times_s[2:])
    played_s = np.arange(1, len(set_s) + 1) / run.signal.rate_hz
    pulses_s = np.interp(circuit.trigger_times_s, set_s, played_s, left=-1, right=np.inf)
    pulses_s = pulses_s[(pulses_s >= 0) & (pulses_s < run.recording.duration_s)]
    matching = match_beats(annotations, pulses_s, skip_s=_WARM_UP_S)
    delays_ms = 1000 * (pulses_s[matching.detected] - annotations.times_s[matching.annotated])
    low, median, high = np.percentile(delays_ms, [5, 50, 95])
    score = matching.score
    return f"{score.missed}, {score.false} | {median:+.1f} ({low:+.1f} to {high:+.1f})"


@click.command()
@click.argument("record")
@click.argument("cases", nargs=-1, required=True)
@click.option("--seconds", type=float, default=300)
@click.option("--image", type=click.Path(path_type=Path))
def main(record: str, cases: tuple[str, ...], seconds: float, image: Path | None) -> None:
    """Each case is FRONT_END:RATE, or FRONT_END:RATE:uart."""
    recording = open_record(record, seconds=seconds)
    click.echo(f"| {_COLUMNS} |\n" + "|---" * (_COLUMNS.count("|") + 1) + "|")
    for case in cases:
        click.echo(f"| {_row(recording, image, case)} |")


if __name__ == "__main__":
    main()
