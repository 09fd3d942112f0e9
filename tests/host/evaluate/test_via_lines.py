"""Anyone's device on a serial port: the shipped sketch, and devices that misbehave."""

import contextlib
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from microqrs import replay as api_replay
from microqrs import write_report
from microqrs.common.errors import LinkError
from microqrs.device.link.transport import Transport
from microqrs.device.targets import Target
from microqrs.evaluate.via_lines import replay_via_lines
from microqrs.records.synthetic import demo
from support.commands import microqrs
from support.needs import needs_pty
from support.recordings import as_recording

ROOT = Path(__file__).parents[3]
SKETCH = (ROOT / "examples/line_device/line_device.ino").read_text(encoding="utf-8")

needs_compiler = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")


@contextlib.contextmanager
def running(sketch, folder):
    """The port of a pseudo-terminal with the compiled sketch behind it."""
    import tty

    header, program = ROOT / "tests/support/arduino/Arduino.h", folder / "sketch"
    command = ["g++", "-Wall", "-Werror", "-include", header, "-x", "c++", "-", "-o", program]
    subprocess.run(command, input=sketch, text=True, check=True)
    far, near = os.openpty()
    tty.setraw(near)
    with subprocess.Popen([program], stdin=far, stdout=far) as device:
        try:
            yield os.ttyname(near)
        finally:
            device.kill()
            os.close(far)
            os.close(near)


@needs_pty
@needs_compiler
def test_the_sketch_is_scored_on_mitdb(database, tmp_path):
    with running(SKETCH, tmp_path) as port:
        options = ("--via", "lines", "--target", port, "--seconds", 120, "--min-f1", 100)
        result = microqrs("score", database("mitdb") / "100", *options, "--json")
    assert (result.status, result.json["detector"]) == (0, f"the device on {port}")
    assert (result.json["gross"]["tp"], result.json["gross"]["mismatches"]) == (148, None)
    assert 100 < result.json["gross"]["median_delay_ms"] < 130


@needs_pty
@needs_compiler
def test_a_fault_planted_in_the_sketch_shows(tmp_path):
    right = "return sincePeak + LAG / 2;"
    assert right in SKETCH
    faulty = SKETCH.replace(right, "static int n; if (++n % 10 == 0) return -1; " + right)
    with running(faulty, tmp_path) as port:
        result = microqrs("replay", "demo", "--via", "lines", "--target", port, "--rate", 500)
    assert "at 500 Hz" in result.out and "mismatches" not in result.out
    assert "(14 missed, 0 false)" in result.out


class Scripted(Transport):
    """A device on a clock of its own. It finds a beat in each sample above 100."""

    name = "the device"

    def __init__(self, fault=lambda count, answer: answer, starts=True, answer_s=0.0):
        self.now_s, self.starts, self.most_unread = 0.0, 0, 0
        self._fault, self._can_start, self._answer_s = fault, starts, answer_s
        self._unread, self._count = [], 0

    def write(self, data):
        self._unread += data.splitlines(keepends=True)
        self.most_unread = max(self.most_unread, sum(map(len, self._unread)))

    def read(self, timeout_s):
        answer = self._answer(self._unread.pop(0)) if self._unread else b""
        self.now_s += self._answer_s if answer else timeout_s
        return answer

    def _answer(self, line):
        if line.startswith(b"R"):
            self.starts, self._count = self.starts + 1, 0
            return b"My monitor 1.0\r\n\xffOK\r\n" if self._can_start is True else self._can_start
        self._count += 1
        answer = b"%d %d\n" % (self._count & 0xFFFF, 0 if int(line) > 100 else -1)
        return self._fault(self._count, answer)

    def clock_s(self):
        return self.now_s

    def close(self):
        pass


def replay(device, monkeypatch, recording=None):
    monkeypatch.setattr(Target, "open", lambda *_: device)
    return replay_via_lines(recording or demo(250, 10), Target("/dev/scripted"), None)


def test_gaps_comments_and_a_count_that_wraps(monkeypatch):
    millivolts = np.zeros(70_000)
    millivolts[[500, 69_000]], millivolts[1000:2000] = 1, np.nan
    device = Scripted(lambda count, answer: b"# fine\n\n" * (count % 100 == 0) + answer)
    run = replay(device, monkeypatch, as_recording(millivolts, 250))
    assert (run.beats.time_s.tolist(), device.starts) == ([2, 276], 2)
    assert device.most_unread < 64


def from_300(wrong):
    return lambda count, answer: answer if count < 300 else wrong(count)


@pytest.mark.parametrize(
    ("device", "said"),
    [
        (Scripted(starts=b""), "is silent"),
        (Scripted(starts=b"512\n"), "does not speak the line protocol: it sent '512'"),
        (Scripted(starts=b"\x1b\xfe\x80"), "check its sketch and --baud"),
        (Scripted(from_300(lambda n: b"")), "stopped answering: nothing for sample 300"),
        (Scripted(from_300(lambda n: b"#\n" * 50), answer_s=0.01), "stopped answering"),
        (Scripted(from_300(lambda n: b"x" * 5000), answer_s=0.01), "stopped answering"),
        (
            Scripted(from_300(lambda n: b"\x1b[2Jboot\n")),
            "' .2Jboot' where the answer to sample 300",
        ),
        (Scripted(from_300(lambda n: b"%d -1\n" % (n - 299))), "it has reset"),
        (Scripted(from_300(lambda n: b"%d -1\n" % n * 2)), "counts 300 samples where 301"),
        (Scripted(from_300(lambda n: b"%d 0\n" % n)), "babbles"),
        (Scripted(answer_s=0.5), "answers late"),
    ],
)
def test_a_device_that_misbehaves_gives_one_line_and_no_score(device, said, monkeypatch):
    with pytest.raises(LinkError, match=said):
        replay(device, monkeypatch)
    assert device.now_s < 15


def test_the_command_gives_status_3_for_such_a_device(monkeypatch):
    monkeypatch.setattr(Target, "open", lambda *_: Scripted(starts=b""))
    options = ("--via", "lines", "--target", "/dev/scripted")
    assert "is silent" in microqrs("score", "demo", *options).refusal(3)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ((), "needs a --target"),
        (("--target", "python"), "the device's own port"),
        (("--target", "/dev/scripted", "--detector", "box"), "takes no detector"),
    ],
)
def test_options_that_do_not_go_with_it(options, said):
    assert said in microqrs("score", "demo", "--via", "lines", *options).refusal(2)


def test_a_report_from_python_does_not_credit_our_detector(monkeypatch, tmp_path):
    monkeypatch.setattr(Target, "open", lambda *_: Scripted(from_300(lambda n: b"%d -1\n" % n)))
    write_report(api_replay("demo", target="/dev/x", via="lines", seconds=2), tmp_path / "r.html")
    assert "Scores the device on /dev/x." in (tmp_path / "r.html").read_text(encoding="utf-8")
