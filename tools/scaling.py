"""Time and peak memory of `microqrs detect` as its input grows.

Each file repeats the demo ECG for so many HOURS, and is written to a temporary folder.
Needs a Unix.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

MINUTES_A_PIECE = 2
SIGNED_16 = "<i2"


def write_wfdb(folder: Path, pieces: int) -> list[str]:
    from microqrs.records.synthetic import demo

    piece = (demo(360).millivolts() * 200).astype(SIGNED_16)
    (folder / "a.hea").write_text(f"a 1 360 {len(piece) * pieces}\na.dat 16 200\n")
    _repeat(folder / "a.dat", b"", piece.tobytes(), pieces)
    return ["a"]


def write_edf(folder: Path, pieces: int) -> list[str]:
    import edfio

    from microqrs.records.synthetic import demo

    signal = edfio.EdfSignal(demo(512).millivolts(), 512, label="ECG", physical_dimension="mV")
    content = edfio.Edf([signal]).to_bytes()
    header = content[:236] + b"%-8d" % (pieces * MINUTES_A_PIECE * 60) + content[244:512]
    _repeat(folder / "a.edf", header, content[512:], pieces)
    return ["a.edf"]


def write_counts(folder: Path, pieces: int) -> list[str]:
    from microqrs.records.synthetic import demo

    lines = "".join(f"{400 + 330 * value:.0f}\n" for value in demo(250).millivolts())
    _repeat(folder / "a.txt", b"", lines.encode(), pieces)
    return ["a.txt", "--fs", "250"]


def write_stamped(folder: Path, pieces: int) -> list[str]:
    from microqrs.records.synthetic import demo

    rows = "".join(f"%d,{value:.3f}\n" for value in demo(250).millivolts())
    piece_ms = MINUTES_A_PIECE * 60_000
    with (folder / "a.csv").open("w") as file:
        file.write("time_ms,ecg_mv\n")
        for start_ms in range(0, pieces * piece_ms, piece_ms):
            file.write(rows % tuple(range(start_ms, start_ms + piece_ms, 4)))
    return ["a.csv"]


def write_packets(folder: Path, pieces: int) -> list[str]:
    from microqrs.records.synthetic import demo

    packets = (1000 * demo(125).millivolts()).astype(int).reshape(-1, 15).tolist()
    entries = "".join(f'{{"ecg": {{"Samples": {each}, "Timestamp": %d}}}},' for each in packets)
    piece_ms = MINUTES_A_PIECE * 60_000
    with (folder / "a.json").open("w") as file:
        file.write('{"data": [')
        for start_ms in range(0, pieces * piece_ms, piece_ms):
            file.write(entries % tuple(range(start_ms, start_ms + piece_ms, 120)))
        file.write("{}]}")
    return ["a.json"]


def write_matlab(folder: Path, pieces: int) -> list[str]:
    import numpy as np
    from scipy.io import savemat

    from microqrs.records.synthetic import demo

    ecg = np.tile((demo(250).millivolts() * 200).astype(SIGNED_16), pieces)
    savemat(folder / "a.mat", {"ecg": ecg, "fs": 250}, do_compression=True)
    return ["a.mat"]


def _repeat(path: Path, header: bytes, piece: bytes, pieces: int) -> None:
    with path.open("wb") as file:
        file.write(header)
        for _ in range(pieces):
            file.write(piece)


WRITERS: dict[str, Callable[[Path, int], list[str]]] = {
    "wfdb": write_wfdb,
    "edf": write_edf,
    "counts": write_counts,
    "stamped": write_stamped,
    "packets": write_packets,
    "matlab": write_matlab,
}


def measure(kind: str, hours: float) -> tuple[float, float, int]:
    """Processor seconds, peak resident megabytes and beats found."""
    with tempfile.TemporaryDirectory() as name:
        arguments = WRITERS[kind](Path(name), max(1, round(hours * 60 / MINUTES_A_PIECE)))
        command = [sys.executable, "-m", "microqrs", "detect", *arguments, "--out", "beats.csv"]
        child = subprocess.Popen(command, cwd=name, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise click.ClickException(f"detect failed on {hours:g} h of {kind}")
        with (Path(name) / "beats.csv").open() as beats:
            count = sum(1 for _ in beats) - 1
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return usage.ru_utime + usage.ru_stime, megabytes, count


@click.command(help=__doc__)
@click.argument("hours", type=float, nargs=-1)
@click.option("--kind", "kinds", type=click.Choice(list(WRITERS)), multiple=True)
def main(hours: tuple[float, ...], kinds: tuple[str, ...]) -> None:
    for kind in kinds or WRITERS:
        measure(kind, 0)  # so that compiling the detector is not counted
        for length in hours or (0, 2.4, 24):
            seconds, megabytes, beats = measure(kind, length)
            click.echo(
                f"{kind:8} {length:6g} h {seconds:7.1f} s {megabytes:5.0f} MB {beats:8} beats"
            )


if __name__ == "__main__":
    main()
