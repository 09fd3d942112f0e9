"""The runs on an emulated Pico behind two tables of the docs. Each prints its rows.

python -m tools.wearable_runs chips mitdb/100 --seconds 300
python -m tools.wearable_runs clocks nstdb/118e00 --from 300
"""

import dataclasses
from contextlib import closing

import click
import numpy as np

from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.link.live import Live, Samples, only_events
from microqrs.device.profiles import load_profile
from microqrs.device.profiles.chips import CHIPS
from microqrs.device.targets.emulator import Emulator
from microqrs.evaluate.comparison import compare
from microqrs.evaluate.matching import match_beats
from microqrs.events import Beat
from microqrs.records import open_record
from microqrs.records.recording import Recording
from microqrs.reference.pipeline import reference_events
from uqrs.pipeline import ANALYSES

_SETTLE_S = 1.5
_DELAYS_S = {"ads1292r": 0.006, "max30003": 0.115}  # of their filters, at 250 Hz
_CLOCK_CASES = {
    "`pico`": ("pico", {}),
    "`pico` at 360 Hz, every analysis": (
        "pico",
        {"rate_hz": 360, "analyses": dict.fromkeys(ANALYSES, True)},
    ),
    "`pico-ads1292r`": ("pico-ads1292r", {}),
    "`pico-max30003`": ("pico-max30003", {}),
}


def _print_row(*cells: object) -> None:
    click.echo(f"| {' | '.join(map(str, cells))} |")


def _greeted(pico: Emulator) -> Connection:
    connection = Connection(pico, timeout_s=20)
    connection.greet()
    return connection


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("record")
@click.option("--seconds", type=float, default=300)
def chips(record: str, seconds: float) -> None:
    """A record on the electrodes of each front end on SPI, with an offset of 300 mV."""
    patient = open_record(record, seconds=seconds)
    assert patient.annotations
    _print_row(
        "Front end", "Measured rate, Hz", "Lost ticks", "Beats", "Missed", "False", "Mismatches"
    )
    for kind, delay_s in _DELAYS_S.items():
        settings = load_profile(f"pico-{kind}").settings
        with closing(Emulator(profile=settings, patient=patient)) as pico:
            pico.circuit.patient_from_s = np.inf
            pico.await_sampling()
            pico.run(_SETTLE_S)
            with Live(_greeted(pico), Settings(), strict=True) as live:
                pico.circuit.patient_from_s = pico.clock_s()
                items = live.read(seconds + delay_s) + live.stop()
            assert pico.circuit.spi_chip and not pico.circuit.spi_chip.violations
        stream, health = live.stream, live.health
        counts = [item.counts for item in items if isinstance(item, Samples)]
        expected = reference_events(counts, Settings(), stream.rate_hz, stream.counts_per_mv)
        mismatches = compare(only_events(items), expected, stream.rate_hz)
        samples = np.array([item.sample for item in items if isinstance(item, Beat)])
        score = match_beats(patient.annotations, samples / health.rate_hz - delay_s).score
        found = (score.true, score.missed, score.false, len(mismatches))
        _print_row(f"`{kind}`", f"{health.rate_hz:.2f}", health.lost_ticks, *found)


def _at_clock(settings: dict[str, object], patient: Recording, mhz: int) -> tuple[int, float]:
    """What was lost, and the share of the time that the processor was awake."""
    with closing(Emulator(profile=settings, patient=patient)) as pico:
        pico.await_sampling()
        # Not by cpu_mhz, which stays at 54 or more for the sake of real USB.
        pico.write(b"\x03")
        pico.run(0.5)
        pico.write(b"import machine; machine.freq(%d)\r\x04" % (mhz * 1_000_000))
        with Live(_greeted(pico), raw=False) as live:
            cycles, began_s = pico.mcu.core.cycles, pico.clock_s()
            live.read(patient.duration_s)
        assert pico.mcu.clk_sys == mhz * 1e6
        awake = (pico.mcu.core.cycles - cycles) / (pico.mcu.clk_sys * (pico.clock_s() - began_s))
    return sum(live.health[2:]) + live.lost_frames, awake


@main.command()
@click.argument("record")
@click.option("--from", "from_s", type=float, default=0)
@click.option("--seconds", type=float, default=15)
def clocks(record: str, from_s: float, seconds: float) -> None:
    """The lowest clock at which no tick, sample or frame is lost."""
    whole = open_record(record, seconds=from_s + seconds)
    piece = whole.millivolts()[round(from_s * whole.fs_hz) :]
    piece -= np.median(piece)
    patient = dataclasses.replace(whole, sample_count=len(piece), chunks_mv=lambda: iter([piece]))
    _print_row("Profile", "Lowest clock, MHz", "Awake at that clock")
    for title, (name, changes) in _CLOCK_CASES.items():
        for mhz in CHIPS["rp2040"].clocks_mhz:
            lost, awake = _at_clock({**load_profile(name).settings, **changes}, patient, mhz)
            if not lost:
                _print_row(title, mhz, f"{awake:.0%}")
                break


if __name__ == "__main__":
    main()
