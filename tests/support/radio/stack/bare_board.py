"""The whole application on a board that has a clock, a radio and nothing else."""

import json

from uqrs.board import Board
from uqrs.profile import complete
from uqrs.sources.pacing import DeadlinePacer


class _Unplugged:
    def readinto(self, buffer):
        return 0

    def write(self, buffer, start, stop):
        return stop - start


class _Hardware:
    polled = False
    pacer = DeadlinePacer(catch_up=True)

    def wait(self, duration_ms):
        raise AssertionError("the radio did not start")

    def port(self, section):
        return _Unplugged()

    def close(self):
        pass


def main(profile):
    Board(complete(json.loads(profile)), _Hardware()).run()
