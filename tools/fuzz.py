"""Fuzz one of the project's own parsers with Atheris (pip install atheris).

    python -m tools.fuzz text|wfdb|frames [SECONDS]

The seconds are of processor time. An input that raises anything but the project's own errors, or
that hangs, is written to the current folder, and the exit status is then 1.
"""

import logging
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["microqrs"]):
    import microqrs.records.text
    import microqrs.records.wfdb_files
    from microqrs.common.errors import MicroqrsError
    from microqrs.device.link import frames
    from microqrs.events import EventDecoder
    from microqrs.records.synthetic import draw_beats

from uqrs import protocol

_HANG_S = 5
_LONGEST_INPUT_BYTES = 4096
_WORDS = """time ecg ms mV , ; nan null ! [ ] { } " : = -> 1e308 -1e308 10:00:01.5 2026-12-31 Hz fs
Interval= ChannelTitle= Range= Labels:= msec/sample channels CH1 Samples Timestamp ~ x4 :2 +24 /3
(0) /uV 212 310 516 8 0 99999999999999999"""


def open_file(path: Path, content: bytes) -> None:
    path.write_bytes(content)
    fs_hz = 250 if len(content) % 2 else None
    with suppress(MicroqrsError):
        recording = microqrs.open_record(path, fs_hz=fs_hz, seconds=60)
        assert len(recording.millivolts()) == recording.sample_count > 0


def parse_frames(content: bytes) -> None:
    """As bytes from the wire, cut in two, and as the body of a sound frame."""
    parser, decoder = frames.FrameParser(), EventDecoder()
    whole = frames.FrameParser().feed(content)
    assert (
        parser.feed(content[: len(content) // 3]) + parser.feed(content[len(content) // 3 :])
        == whole
    )
    assert isinstance(parser.stray_text, str)
    own = frames.Frame(content[0] if content else 0, 0, content[1:65])
    assert parser.feed(frames.encode(own))[-1] == own
    for frame in [*whole, own]:
        if frame.kind in protocol.LAYOUTS:
            with suppress(MicroqrsError):
                decoder.decode(frame.kind, frame.fields())


def text_seeds() -> list[str]:
    counts = (200 * draw_beats([0.1], 0.25, 250)).round().astype(int).tolist()
    packets = [(4 * at, counts[at : at + 6]) for at in range(0, 60, 6)]
    tables = {
        "time,ecg\n": "{s:.3f},{v}",
        "Messung;\n\nZeit (ms);EKG (mV)\n": "{ms};{v},5",
        "Sample Rate,250 hertz\nUnit,µV\n": "{v}",
        "Ready\n": "2026-12-31 10:00:{s:06.3f} -> ecg:{v}",
        "Interval=\t4 ms\nChannelTitle=\tECG\nRange=\t2.0 mV\n": "{s:.3f}\t{v}",
        "a.acq\n4 msec/sample\n1 channels\nECG\nmV\nsec,CH1,\n,62 samples,\n": "{s:.3f},{v},",
        '# {"a": {"sensor": ["ECG"], "label": ["A"], "column": ["nSeq", "A"]}}\n': "{ms} {v}",
    }
    return [
        *(
            header + "\n".join(row.format(s=i / 250, ms=4 * i, v=v) for i, v in enumerate(counts))
            for header, row in tables.items()
        ),
        "\n".join(f"{ms} ECG: {values}" for ms, values in packets),
        "\n".join(f"{ms},{str(values)[1:-1]}" for ms, values in packets),
        str({"fs": 250, "data": [{"ecg": {"Samples": v, "Timestamp": ms}} for ms, v in packets]})
        .replace("'", '"'),
    ]  # fmt: skip


def wfdb_seeds(folder: Path) -> list[str]:
    (folder / "a.dat").write_bytes(bytes(range(256)) * 12)
    (folder / "s.hea").write_text("s 1 250 500\na.dat 16 200/mV 16 0 0 0 0 ECG\n")
    return [
        "a 1 250 1000 10:00:00 01/02/2000\na.dat 16 200(3)/mV 16 0 0 0 0 ECG\n# Age: 7\n",
        "a 2 125/1(2) 0\na.dat 212x2:1+3 1e3/uV 12 5 0 0 0 II\na.dat 212 0 12 0 0 0 0 Resp\n",
        "a/4 1 250 1100\ns 0\ns 500\n~ 100\ns 500\n",
        "a 1\na.dat 8\n",
    ]


def main() -> None:
    name, seconds = sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 600
    logging.disable()
    scratch = tempfile.TemporaryDirectory()
    folder = Path(scratch.name)
    parse: Callable[[bytes], None]
    if name == "frames":
        seeds = [frames.encode(frames.Frame(kind, 1, bytes(16))) for kind in protocol.LAYOUTS]
        parse = parse_frames
    else:
        seeds = [seed.encode() for seed in (text_seeds() if name == "text" else wfdb_seeds(folder))]
        path = folder / {"text": "a.txt", "wfdb": "a.hea"}[name]
        parse = lambda content: open_file(path, content)  # noqa: E731
    (folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (folder / "corpus" / str(number)).write_bytes(seed)
        parse(seed)
    words = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in _WORDS.split())
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words))

    def hang(*_: object) -> None:
        raise KeyboardInterrupt("a hang")  # which no reader catches

    faults: set[tuple[str, str, int | None]] = set()
    runs, start_s, told_s = 0, time.process_time(), 0.0

    def try_one(content: bytes) -> None:
        nonlocal runs, told_s
        runs += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_S)
        try:
            parse(content)
        except (Exception, KeyboardInterrupt) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            if (fault := (type(error).__name__, last.filename, last.lineno)) not in faults:
                faults.add(fault)
                Path(f"fault-{name}-{len(faults)}").write_bytes(content)
                traceback.print_exc(limit=-4)
        spent_s = time.process_time() - start_s
        if spent_s > min(told_s + 10, seconds):
            told_s = spent_s
            print(f"{name}: {runs} inputs in {spent_s:.0f} s, {len(faults)} faults", flush=True)
        if spent_s > seconds:
            scratch.cleanup()
            os._exit(bool(faults))  # libFuzzer itself stops only by the wall clock

    warnings.simplefilter("error")
    signal.signal(signal.SIGVTALRM, hang)
    options = [f"-max_len={_LONGEST_INPUT_BYTES}", f"-dict={folder / 'words'}", "-verbosity=0"]
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *options], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
