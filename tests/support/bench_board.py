"""The firmware's application in this process, on a cable that tests can damage."""

from types import SimpleNamespace

from microqrs.device.link.transport import Transport
from uqrs.host.framed import FramedLink
from uqrs.host.session import Session
from uqrs.measurement import Measurement
from uqrs.profile import complete
from uqrs.sources.deadlines import DeadlinePacer
from uqrs.sources.rig import Rig


def unchanged(data):
    return data


class _Port:
    def __init__(self):
        self.incoming, self.outgoing = bytearray(), bytearray()

    def readinto(self, buffer):
        count = min(len(buffer), len(self.incoming))
        buffer[:count] = self.incoming[:count]
        del self.incoming[:count]
        return count

    def write(self, buffer, start, stop):
        self.outgoing += buffer[start:stop]
        return stop - start


class BenchBoard(Transport):
    """`to_board` and `to_host` see the bytes on their way. Waiting takes no real time."""

    name = "the board"

    def __init__(self, to_board=unchanged, to_host=unchanged):
        self._to_board, self._to_host = to_board, to_host
        self._now_s = 0.0
        self.most_unread_bytes = 0
        self.reset()

    def reset(self):
        self._port = _Port()
        profile = complete({"name": "bench", "front_end": {"kind": "test"}})
        rig = Rig(profile, SimpleNamespace(pacer=DeadlinePacer()))
        self._session = Session(Measurement(profile, rig, print), FramedLink(self._port))

    def clock_s(self):
        return self._now_s

    def write(self, data):
        self._port.incoming += self._to_board(data)
        self.most_unread_bytes = max(self.most_unread_bytes, len(self._port.incoming))

    def read(self, timeout_s):
        while not self._session.work(1) or self._port.incoming:
            pass
        data = self._to_host(bytes(self._port.outgoing))
        self._port.outgoing.clear()
        self._now_s += 0.001 if data else timeout_s
        return data

    def close(self):
        pass
