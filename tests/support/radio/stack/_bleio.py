"""CircuitPython's `_bleio`, as far as adafruit_ble needs it for a peripheral. For CPython."""

from types import SimpleNamespace

import wire

Attribute = SimpleNamespace(
    NO_ACCESS=0,
    OPEN=1,
    ENCRYPT_NO_MITM=2,
    ENCRYPT_WITH_MITM=3,
    LESC_ENCRYPT_WITH_MITM=4,
    SIGNED_NO_MITM=5,
)

ScanEntry = object  # only named in annotations

_services = []
_characteristics = []


class UUID:
    def __init__(self, value):
        short = isinstance(value, int)
        self.size = 16 if short else 128
        self.little_endian = (
            value.to_bytes(2, "little") if short else bytes.fromhex(value.replace("-", ""))[::-1]
        )

    def pack_into(self, buffer, offset=0):
        buffer[offset : offset + len(self.little_endian)] = self.little_endian


class Service:
    remote = False

    def __init__(self, uuid, secondary=False):
        self.described = [uuid.little_endian.hex(), []]
        _services.append(self.described)


class Characteristic:
    BROADCAST, READ, WRITE_NO_RESPONSE, WRITE, NOTIFY, INDICATE = 1, 2, 4, 8, 16, 32

    @classmethod
    def add_to_service(cls, service, uuid, *, properties, max_length, initial_value, **access):
        self = cls()
        self.handle = len(_characteristics)
        self.max_length = max_length
        self.observer = None
        self._value = initial_value or b""
        _characteristics.append(self)
        service.described[1].append([uuid.little_endian.hex(), properties])
        return self

    @property
    def value(self):
        return self._value

    @value.setter
    def value(self, value):
        if len(value) > self.max_length:
            raise ValueError("Value length > max_length")
        self._value = bytes(value)
        wire.send("update", self.handle, self._value.hex())


class CharacteristicBuffer:
    def __init__(self, characteristic, *, timeout, buffer_size):
        characteristic.observer = self
        self._size = buffer_size
        self._data = b""

    def extend(self, data):
        self._data = (self._data + data)[-self._size :]

    @property
    def in_waiting(self):
        if not adapter.connected and not self._data:
            raise ConnectionError("Not connected")
        return len(self._data)

    def read(self, count):
        assert count <= len(self._data), "this would hold the board up"
        if not adapter.connected:
            raise ConnectionError("Not connected")
        data, self._data = self._data[:count], self._data[count:]
        return data

    def reset_input_buffer(self):
        self._data = b""


class _Connection:
    connected = True

    def __setattr__(self, name, value):
        wire.send(name, value)

    def disconnect(self):
        pass


class _Adapter:
    name = "CIRCUITPY"

    def __init__(self):
        self.advertising = False
        self._connected = False
        self._registered = False

    @property
    def connections(self):
        return (_Connection(),) if self._connected else ()

    @property
    def connected(self):
        for what, *details in wire.receive():
            if what == "write":
                _characteristics[details[0]].observer.extend(bytes.fromhex(details[1]))
            else:
                self._connected = what == "connect"
                self.advertising = False
        return self._connected

    def start_advertising(self, data, *, scan_response, connectable, interval, timeout):
        assert len(data) <= 31 and len(scan_response) <= 31 and connectable and not timeout
        assert not self.advertising
        if not self._registered:
            self._registered = True
            wire.send("services", _services)
            for characteristic in _characteristics:
                wire.send("set", characteristic.handle, characteristic.value.hex())
        self.advertising = True
        wire.send("advertise", data.hex(), scan_response.hex(), round(1000 * interval))

    def stop_advertising(self):
        self.advertising = False


adapter = _Adapter()
