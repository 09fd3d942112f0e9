"""The whole application on a board that has a clock, a radio and nothing else."""

import json
import sys
import time

from uqrs.board import Board
from uqrs.profile import complete
from uqrs.sources.pacing import DeadlinePacer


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

    def wait(self, duration_ms):
        assert self.between_samples, "the radio did not start"
        for _ in range(1 + duration_ms // 4):
            time.sleep(min(4, duration_ms) / 1000)
            self.between_samples(0)

    def port(self, section):
        return _Unplugged()

    def close(self):
        pass


def main(profile):
    Board(complete(json.loads(profile)), _Hardware()).run()
