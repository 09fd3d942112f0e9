"""`microqrs monitor` as a user runs it, with cables pulled and processes killed."""

import errno
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import closing, contextmanager

import numpy as np
import pytest
import wfdb

from microqrs.device.targets import Target
from microqrs.records.synthetic import demo
from support.commands import microqrs
from support.monitoring import wait_until
from support.needs import needs_image, needs_pty

pytestmark = needs_pty

PLAY = ("--play", "demo", "--loop", "--target", "python", "--detector", "box")
DEMO = demo()


@pytest.fixture
def start(tmp_path):
    """start(*arguments) runs a monitor that records to `take`."""
    processes = []

    def run(*arguments, **streams):
        command = [sys.executable, "-B", "-m", "microqrs", "monitor", "--record", "take"]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        options = ["--no-browser", "--http-port", "0", *map(str, arguments)]
        processes.append(subprocess.Popen(command + options, cwd=tmp_path, text=True, **streams))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


def page_of(process):
    """A function that gives the page's state."""
    url = process.stdout.readline().strip()
    assert url.startswith("http://127.0.0.1:"), process.communicate()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def state():
        with opener.open(url + "state", timeout=60) as answer:
            return json.load(answer)

    return state


def saved_s(folder):
    path = folder / "take.dat"
    return path.stat().st_size / 2 / DEMO.fs_hz if path.exists() else 0


def assert_whole(folder, until_s):
    """The recording holds the demo up to there, and its beats but for those of the last second."""
    saved = wfdb.rdrecord(folder / "take").p_signal[:, 0]
    assert len(saved) >= round(until_s * DEMO.fs_hz)
    np.testing.assert_allclose(saved, np.resize(DEMO.millivolts(), len(saved)), atol=0.003)
    beats_s = wfdb.rdann(str(folder / "take"), "qrs").sample / DEMO.fs_hz
    due_s = DEMO.annotations.times_s[DEMO.annotations.times_s < until_s - 1]
    assert np.abs(due_s[:, None] - beats_s).min(axis=1).max() < 0.1
    assert microqrs("detect", folder / "take", "--detector", "box").out.count("\n") > len(due_s)


def test_a_killed_recording_holds_all_that_was_shown(start, tmp_path):
    process = start(*PLAY, "--speed", 5)
    state = page_of(process)
    wait_until(lambda: state()["ecg"]["end_s"] > 6)
    shown_s = state()["ecg"]["end_s"]
    process.kill()
    process.wait()
    assert_whole(tmp_path, shown_s)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_ends_the_monitor_and_keeps_what_fitted(start, tmp_path):
    import resource

    process = start(*PLAY, "--speed", 5)
    page_of(process)
    room_s = int(saved_s(tmp_path)) + 10
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2 * 360 * room_s + 1,) * 2)
    *_, last_line = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and f"its first {room_s}.0 s are saved" in last_line
    assert_whole(tmp_path, room_s)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_it_ends_cleanly_and_gives_the_terminal_back(name, start, tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    screen, terminal = os.openpty()
    process = start(*PLAY, "--speed", 5, "--terminal", stdout=terminal)
    text = bytearray()

    def read_screen():
        while select.select([screen], [], [], 0)[0]:
            text.extend(os.read(screen, 65536))
        return text

    wait_until(lambda: b"bpm" in read_screen() and saved_s(tmp_path) > 5)
    process.send_signal(getattr(signal, name))
    wait_until(lambda: read_screen() and process.poll() is not None)
    assert process.returncode == 0 and process.stderr.read().startswith("saved 0:")
    assert read_screen().rfind(b"\x1b[?25h") > text.rfind(b"\x1b[?25l") >= 0  # the cursor is shown
    assert_whole(tmp_path, 5)
    os.close(screen)
    os.close(terminal)


def test_a_terminal_that_takes_nothing_does_not_stall_the_recording(start, tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # as Ctrl-S does
    start(*PLAY, "--speed", 10, "--terminal", stdout=terminal, stderr=terminal)
    wait_until(lambda: saved_s(tmp_path) > 25)
    assert not select.select([screen], [], [], 0)[0]
    os.close(screen)
    os.close(terminal)


@contextmanager
def plugged_in(port):
    """A freshly started board on a serial port, which vanishes afterwards as a USB one does.

    While the event that it yields is set, what the board sends is lost.
    """
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    done, loose = threading.Event(), threading.Event()

    def relay(board):
        while not done.is_set():
            if select.select([near], [], [], 0)[0]:
                board.write(os.read(near, 4096))
            if (data := board.read(0.01)) and not loose.is_set():
                os.write(near, data)

    with closing(Target("python").open()) as board:
        thread = threading.Thread(target=relay, args=[board])
        thread.start()
        port.symlink_to(os.ttyname(far))
        try:
            yield loose
        finally:
            port.unlink()
            done.set()
            thread.join()
            os.close(near)
            os.close(far)


def test_a_live_board_loses_frames_and_is_found_again_after_its_cable_is_pulled(start, tmp_path):
    def heart_rate():
        return state()["readings"][0]["value"]

    with plugged_in(tmp_path / "port") as loose:
        process = start("--target", tmp_path / "port", "--detector", "box", "--boundaries")
        state = page_of(process)
        wait_until(lambda: heart_rate() == "72 bpm" and state()["ecg"]["marks"]["qrs"])
        assert state()["readings"][-1]["value"] == "0"
        loose.set()
        time.sleep(0.8)
        loose.clear()
        wait_until(lambda: state()["advice"][0]["title"] == "Lost frames")
    wait_until(lambda: "cannot open" in state()["advice"][0]["text"].lower())
    assert heart_rate() == "unknown"
    with plugged_in(tmp_path / "port"):
        wait_until(lambda: heart_rate() == "72 bpm")
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0

    gaps = wfdb.rdann(str(tmp_path / "take"), "gap")
    assert gaps.aux_note[0] == "samples lost"
    lost = gaps.aux_note.index("link lost")
    away, back = gaps.sample[lost : lost + 2]
    beats = wfdb.rdann(str(tmp_path / "take"), "qrs").sample
    assert back - away >= 2 * 250 and beats[0] < away and beats[-1] > back
    assert not ((beats >= away) & (beats < back)).any()


def test_a_missing_board_is_one_line_and_leaves_no_file(tmp_path):
    arguments = ("--target", tmp_path / "port", "--record", tmp_path / "take", "--http-port", 0)
    result = microqrs("monitor", *arguments)
    assert "cannot open" in result.refusal(3) and not result.out
    assert not list(tmp_path.iterdir())


@needs_image
def test_the_emulated_pico_is_recorded_from_its_own_converter(tmp_path):
    arguments = ("--target", "emulator", "--seconds", 6, "--record", tmp_path / "take")
    result = microqrs("monitor", "--terminal", *arguments)
    assert result.status == 0 and "lost ticks 0, lost frames 0" in result.out.splitlines()[-1]
    assert "This ECG is synthetic" in result.out
    saved = wfdb.rdrecord(tmp_path / "take")
    beats = wfdb.rdann(str(tmp_path / "take"), "qrs").sample[-4:]
    assert saved.sig_len == 6 * saved.fs
    assert (saved.p_signal[beats, 0] - np.median(saved.p_signal) > 0.7).all()


def test_a_recording_that_the_disk_did_not_take_is_not_called_saved(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    options = ["--target", "python", "--terminal", "--speed", 50, "--seconds", 2]
    outcome = microqrs("monitor", "--play", "demo", *options, "--record", tmp_path / "a")
    assert "saved" not in outcome.err
    outcome.refusal(2)
