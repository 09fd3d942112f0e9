"""Ctrl-C ends a command with status 130, at once and in silence."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups")

# A worker never finishes its record. It meets a Ctrl-C of its own first, as a terminal's may reach
# it before the command has acted.
SCORE = """
import os, signal, sys, threading

def hang():
    signal.raise_signal(signal.SIGINT)
    os.write(1, b"%d\\n" % os.getpid())
    threading.Event().wait()

def work(record):
    if __name__ != "__main__":
        hang()
    return None, None

if __name__ == "__main__":
    from microqrs.cli import main
    from microqrs.evaluate import scores
    from microqrs.evaluate import parallel

    signal.signal(signal.SIGINT, signal.default_int_handler)
    scores.in_parallel = lambda _, records, jobs: parallel.in_parallel(work, 9 * records, jobs)
    sys.exit(main(["score", "demo", "--jobs", "2"]))
elif sys.argv[1] == "starting":
    hang()
"""

# Python cannot raise out of a destructor, any more than out of a callback of numba's compiler.
IN_A_CALLBACK = """
import signal, sys, time
from microqrs.cli import detect, main

class Callback:
    def __del__(self):
        if sys.argv[1] == "interrupted":
            signal.raise_signal(signal.SIGINT)
        raise ValueError("another fault")

def work(**options):
    Callback()
    while sys.argv[1] == "interrupted":
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
detect.detect.callback = work
sys.exit(main(["detect", "demo"]))
"""


@contextmanager
def running(folder, script, case):
    """In a process group of its own, as a shell would start it."""
    (folder / "script.py").write_text(script)
    command = [sys.executable, folder / "script.py", case]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("moment", ["starting", "working"])
def test_a_parallel_score_ends_its_workers_without_waiting_for_them(tmp_path, moment):
    with running(tmp_path, SCORE, moment) as process:
        workers = [process.stdout.readline() for _ in range(2)]
        assert all(workers), process.communicate()
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out, err.strip()) == (130, "", "")
    for worker in workers:
        with pytest.raises(ProcessLookupError):
            os.getpgid(int(worker))


def test_ctrl_c_inside_a_callback_is_not_lost(tmp_path):
    with running(tmp_path, IN_A_CALLBACK, "interrupted") as process:
        _, err = process.communicate(timeout=120)
    assert (process.returncode, err.strip()) == (130, "")


def test_any_other_fault_inside_a_callback_is_printed_and_ends_nothing(tmp_path):
    with running(tmp_path, IN_A_CALLBACK, "faulty") as process:
        _, err = process.communicate(timeout=120)
    assert process.returncode == 0 and "ValueError: another fault" in err


def test_a_worker_that_is_killed_is_no_mismatch(tmp_path):
    with running(tmp_path, SCORE, "working") as process:
        os.kill(int(process.stdout.readline()), signal.SIGKILL)
        _, complaint = process.communicate()
    assert process.returncode == 2
    assert complaint.startswith("microqrs: a scoring process was killed")


# NumPy's own import turns Ctrl-C into an ImportError.
WHILE_IMPORTING = """
import runpy, signal, sys

module = sys.argv[1]

class Finder:
    def find_spec(self, name, *_):
        if name == module:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt as interrupt:
                raise ImportError(name) if name == "numpy" else interrupt

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
sys.argv[1:] = ["detect", "demo"]
runpy.run_module("microqrs", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["uqrs", "click", "numpy"])
def test_ctrl_c_during_start_up_gives_no_traceback(tmp_path, module):
    with running(tmp_path, WHILE_IMPORTING, module) as process:
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out, err.strip()) == (130, "", "")
