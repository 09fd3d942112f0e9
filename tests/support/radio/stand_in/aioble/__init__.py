"""The calls of aioble that the firmware makes, for machines without the real one."""

import asyncio

from aioble.core import register_irq_handler, stack

_PROPERTIES = {"read": 2, "write_no_response": 4, "write": 8, "notify": 16}
_central = {"handle": None}


def _follow(event, details):
    if event in (1, 2):
        _central["handle"] = details[0] if event == 1 else None


register_irq_handler(_follow, None)


class Service:
    def __init__(self, uuid):
        self.uuid = uuid
        self.members = []


class Characteristic:
    buffer = None

    def __init__(self, service, uuid, initial=b"", **properties):
        self.described = (uuid, sum(_PROPERTIES[name] for name in properties if properties[name]))
        self.initial = initial
        service.members.append(self)

    def read(self):
        return stack.gatts_read(self.handle)

    def write(self, data, send_update=False):
        stack.gatts_write(self.handle, data, send_update)

    def notify(self, connection, data):
        stack.gatts_notify(connection.handle, self.handle, data)


class BufferedCharacteristic(Characteristic):
    def __init__(self, service, uuid, max_len, append, **rest):
        super().__init__(service, uuid, **rest)
        self.buffer = (max_len, append)


class _Connection:
    def __init__(self):
        self.handle = _central["handle"]

    def is_connected(self):
        return _central["handle"] == self.handle

    async def disconnected(self, timeout_ms):
        while self.is_connected():
            await asyncio.sleep_ms(5)


def register_services(*services):
    stack.active(True)
    described = [(one.uuid, [member.described for member in one.members]) for one in services]
    for index, handles in enumerate(stack.gatts_register_services(described)):
        for offset, member in enumerate(services[index].members):
            member.handle = handles[offset]
            member.write(member.initial)
            if member.buffer:
                stack.gatts_set_buffer(member.handle, *member.buffer)


async def advertise(interval_us, adv_data, resp_data):
    stack.gap_advertise(interval_us, adv_data=adv_data, resp_data=resp_data)
    while _central["handle"] is None:
        await asyncio.sleep_ms(5)
    return _Connection()


def config(gap_name):
    stack.config(gap_name=gap_name)


def stop():
    stack.active(False)
