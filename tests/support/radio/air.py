"""A bumble link in a thread of its own, with one central and any number of boards on it."""

import asyncio
import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest
from bumble import core, gatt, hci
from bumble.controller import Controller
from bumble.device import Device
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from microqrs.device.targets.process import micropython_command
from support.kernels import SOURCE

_HERE = Path(__file__).parent
LIBRARIES = ("stand-in aioble", "aioble", "adafruit_ble")


def _interpreter(library):
    """The command, and the folders that hold the library."""
    if library == "adafruit_ble":
        if not importlib.util.find_spec("adafruit_ble"):
            pytest.skip("needs adafruit-circuitpython-ble")
        return [sys.executable, "-B"], []
    if not micropython_command():
        pytest.skip("needs MicroPython")
    if library == "stand-in aioble":
        return micropython_command(), [_HERE / "stand_in"]
    folder = os.environ.get("MICROQRS_AIOBLE")
    if not folder:
        pytest.skip("needs $MICROQRS_AIOBLE, a folder that holds the aioble package")
    return micropython_command(), [Path(folder)]


class Air:
    def __init__(self):
        self.boards = []
        self._link = LocalLink()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.central = self.run(self._device("F0:00:00:00:00:00")).result()

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def add_board(self, library, profile, program=""):
        """Returns once it advertises."""
        command, folders = _interpreter(library)
        path = [str(folder) for folder in (_HERE / "stack", *folders, SOURCE.parent)]
        script = f"import sys; sys.path[0:0] = {path!r}; import bare_board; "
        script += f"bare_board.main({json.dumps(profile)!r}, {program!r})"
        address = f"F0:00:00:00:00:{len(self.boards) + 1:02X}"
        board = VirtualBoard(self, self.run(self._device(address)).result(), address)
        self.boards.append(board)
        board.start([*command, "-c", script])
        assert board.advertised.wait(60), board.complaints()
        return board

    def close(self):
        complaints = [board.stop() for board in self.boards]
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        assert not any(complaints)

    async def _device(self, address):
        controller = Controller(address, link=self._link, public_address=address)
        device = Device(
            address=hci.Address(address), host=Host(controller, AsyncPipeSink(controller))
        )
        await device.power_on()
        return device


class VirtualBoard:
    """A bumble peripheral that does what the process's BLE stack is told to."""

    def __init__(self, air, device, address):
        self.address = address
        self.advertised = threading.Event()
        self.asked = {}  # of the radio: intervals in ms, and the advertisement
        self.notified = []  # (the board's time in ms, UUID, bytes)
        self._air = air
        self._device = device
        self._connection = None
        self._characteristics = []
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        device.on("connection", self._on_connection)

    def start(self, command):
        child_input, self._input = os.pipe()
        os.set_blocking(child_input, False)
        self._process = subprocess.Popen(
            command,
            stdin=child_input,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            # A background shell ignores SIGINT, and CPython would go on doing so.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(child_input)
        self._reader = threading.Thread(target=self._obey_all, daemon=True)
        self._reader.start()

    def go_out_of_range(self):
        self._air.run(self._connection.disconnect()).result()

    def press_ctrl_c(self):
        """Returns the last line that the firmware printed."""
        self._process.send_signal(signal.SIGINT)
        self._process.wait(30)
        self._reader.join()
        *_, line = self.complaints().strip().splitlines()
        self._errors.truncate(0)
        return line

    def complaints(self):
        self._errors.seek(0)
        return self._errors.read().decode()

    def stop(self):
        """Returns what the firmware complained of."""
        self._process.kill()
        self._process.wait()
        self._reader.join()
        self._process.stdout.close()
        self._device.remove_all_listeners("connection")
        os.close(self._input)
        with self._errors:
            return self.complaints()

    def _tell(self, *message):
        if self._process.poll() is None:
            os.write(self._input, json.dumps(message).encode() + b"\n")

    def _on_connection(self, connection):
        self._connection = connection
        connection.on("disconnection", self._on_disconnection)
        self._tell("connect")

    def _on_disconnection(self, reason):
        self._connection = None
        self._tell("disconnect")

    def _obey_all(self):
        for line in self._process.stdout:
            if line.startswith(b"["):
                self._air.run(self._obey(*json.loads(line))).result()
            else:
                self._errors.write(line)

    async def _obey(self, what, time_ms, details):
        if what == "services":
            for uuid, members in details[0]:
                members = [self._characteristic(*member) for member in members]
                self._device.add_service(gatt.Service(_uuid(uuid), members))
        elif what == "connection_interval":
            self.asked["connection_ms"] = details[0]
        elif what == "advertise":
            self.asked.update(
                advertisement=bytes.fromhex(details[0] + details[1]), advertise_ms=details[2]
            )
            await self._device.start_advertising(
                advertising_data=bytes.fromhex(details[0]),
                scan_response_data=bytes.fromhex(details[1]),
                advertising_interval_min=50,
                advertising_interval_max=50,
            )
            self.advertised.set()
        elif what != "off":
            characteristic, data = self._characteristics[details[0]], bytes.fromhex(details[1])
            if not characteristic.properties & characteristic.Properties.WRITE:
                characteristic.value = data
            if what != "set" and self._connection:
                self.notified.append((time_ms, characteristic.uuid.to_hex_str("-").lower(), data))
                # gatts_notify sends whether or not the central has subscribed.
                await self._device.notify_subscriber(
                    self._connection, characteristic, data, force=what == "notify"
                )

    def _characteristic(self, uuid, properties):
        handle = len(self._characteristics)
        value = gatt.CharacteristicValue(
            write=lambda connection, data: self._tell("write", handle, data.hex())
        )
        access = gatt.Characteristic.READABLE | gatt.Characteristic.WRITEABLE
        made = gatt.Characteristic(
            _uuid(uuid), gatt.Characteristic.Properties(properties), access, value
        )
        self._characteristics.append(made)
        return made


def _uuid(little_endian_hex):
    return core.UUID.from_bytes(bytes.fromhex(little_endian_hex))
