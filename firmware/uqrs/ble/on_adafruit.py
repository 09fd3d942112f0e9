"""The BLE peripheral on CircuitPython, through adafruit-circuitpython-ble."""

import time

from adafruit_ble import BLERadio
from adafruit_ble.advertising.standard import ProvideServicesAdvertisement
from adafruit_ble.attributes import Attribute
from adafruit_ble.characteristics import Characteristic
from adafruit_ble.services import Service
from adafruit_ble.services.nordic import UARTService
from adafruit_ble.uuid import StandardUUID

from uqrs import ble


class _HeartRateService(Service):
    uuid = StandardUUID(ble.HEART_RATE_SERVICE)
    measurement = Characteristic(
        uuid=StandardUUID(ble.HEART_RATE_MEASUREMENT),
        properties=Characteristic.NOTIFY,
        write_perm=Attribute.NO_ACCESS,
        max_length=ble.PACKET_BYTES,
    )
    location = Characteristic(
        uuid=StandardUUID(ble.SENSOR_LOCATION),
        properties=Characteristic.READ,
        write_perm=Attribute.NO_ACCESS,
        initial_value=ble.CHEST,
    )


class AdafruitPeripheral:
    """It is polled between samples, so `wait(0)` does little unless a central comes or goes."""

    def __init__(self, name: str, advertise_ms: int, connection_ms: int) -> None:
        self.visit = 0
        self._advertise_ms = advertise_ms
        self._connection_ms = connection_ms
        self._visits = 0
        self._radio = BLERadio()
        self._radio.stop_advertising()
        self._radio.name = name
        self._heart_rate = _HeartRateService()
        self._uart = UARTService()
        self._advertisement = ProvideServicesAdvertisement(self._heart_rate)
        self._advertisement.complete_name = name

    def wait(self, duration_ms: int) -> None:
        if duration_ms:
            time.sleep(duration_ms / 1000)
        if self._radio.connected:
            if not self.visit:
                self._visits = self._visits % ble.VISIT_MASK + 1
                self.visit = self._visits
                if self._connection_ms:
                    self._ask_for_interval()
        elif self.visit or not self._radio.advertising:
            self.visit = 0
            self._uart.reset_input_buffer()
            self._radio.stop_advertising()  # CircuitPython's own file service may be at it
            self._radio.start_advertising(self._advertisement, interval=self._advertise_ms / 1000)

    def _ask_for_interval(self) -> None:
        try:
            self._radio.connections[0].connection_interval = self._connection_ms
        except Exception:  # _bleio has errors of its own
            pass  # the central has refused or gone, and its own interval will do

    def readinto(self, buffer: bytearray) -> int:
        # Asked for more than it has, the library waits a second, and its readinto takes no count.
        try:
            count = min(self._uart.in_waiting, len(buffer))
            if count:
                buffer[:count] = self._uart.read(count)
        except OSError:
            return 0  # the central has just gone
        return count

    def send_packet(self, packet: bytearray) -> bool:
        self._uart.write(packet)
        return True

    def send_heart_rate(self, measurement: bytearray) -> None:
        self._heart_rate.measurement = measurement

    def close(self) -> None:
        self._radio.stop_advertising()
        for connection in self._radio.connections:
            connection.disconnect()
