"""The whole application on a board that has a clock, a radio and nothing else."""

import json
import sys
import time

import uqrs.board
from uqrs.sources.deadlines import DeadlinePacer


class _Unplugged:
    def readinto(self, buffer):
        return 0

    def write(self, buffer, start, stop):
        return stop - start


class _Hardware:
    # CPython plays CircuitPython, whose hardware calls the radio as it waits.
    polled = sys.implementation.name != "micropython"
    between_samples = None
    pacer = DeadlinePacer(catch_up=True)

    def __init__(self, profile):
        pass

    def call_between_samples(self, work):
        self.between_samples = work

    def wait(self, duration_ms):
        assert self.between_samples, "the radio did not start"
        for _ in range(1 + duration_ms // 4):
            time.sleep(min(4, duration_ms) / 1000)
            self.between_samples(0)

    def input(self, pin, pull_up):
        return int

    def port(self, section):
        return _Unplugged()

    def close(self):
        pass


class _Runtime:
    Hardware = _Hardware


class _Machine:
    class Pin:
        OUT = 1

        def __init__(self, *_, **__):
            pass

        def __call__(self, level):
            pass


def main(profile, program):
    """`program` is a user's own, in place of the stock application."""

    class Flashed:
        PROFILE = json.loads(profile) | {"front_end": {"kind": "test"}}

    sys.modules["uqrs.hardware.on_" + sys.implementation.name] = _Runtime
    if program:
        sys.modules.update(uqrs_profile=Flashed, machine=_Machine)
        exec(program, {"print": lambda *words: None})
    else:
        uqrs.board.main(Flashed.PROFILE)
