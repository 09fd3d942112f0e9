"""bleak backends on the central of an Air, in place of the operating system's."""

import asyncio

import bleak
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.core import AdvertisingData
from bumble.device import Peer


def install(monkeypatch, air):
    for kind, backend in (("scanner", _Scanner), ("client", _Client)):
        bound = type(backend.__name__, (backend,), {"air": air})
        monkeypatch.setattr(
            bleak, f"get_platform_{kind}_backend_type", lambda b=bound: (b, "bumble")
        )


def _text(uuid):
    return normalize_uuid_str(uuid.to_hex_str("-"))


def _from_any_thread(callback):
    loop = asyncio.get_running_loop()
    return lambda *details: loop.is_closed() or loop.call_soon_threadsafe(callback, *details)


class _Scanner(BaseBleakScanner):
    def __init__(self, detection_callback, service_uuids, scanning_mode, **options):
        super().__init__(detection_callback, service_uuids)

    async def start(self):
        self._listener = _from_any_thread(self._heard)
        self.air.central.on("advertisement", self._listener)
        await asyncio.wrap_future(self.air.run(self.air.central.start_scanning()))

    async def stop(self):
        await asyncio.wrap_future(self.air.run(self.air.central.stop_scanning()))
        self.air.central.remove_listener("advertisement", self._listener)

    def _heard(self, advertisement):
        fields = advertisement.data
        name = fields.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        uuids = [
            _text(uuid)
            for kind in (
                AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
                AdvertisingData.INCOMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
            )
            for uuid in fields.get(kind) or ()
        ]
        if self.is_allowed_uuid(uuids):
            data = AdvertisementData(name, {}, {}, uuids, None, advertisement.rssi, ())
            address = advertisement.address.to_string(False)
            device = self.create_or_update_device(address, address, name, None, data)
            self.call_detection_callbacks(device, data)


class _Client(BaseBleakClient):
    _peer = None

    @property
    def mtu_size(self):
        return self._peer.connection.att_mtu

    @property
    def is_connected(self):
        return self._peer is not None

    async def connect(self, pair, **options):
        gone = _from_any_thread(self._disconnected_callback or (lambda: None))
        await asyncio.wrap_future(self.air.run(self._connect(gone)))

    async def _connect(self, gone):
        def on_disconnection(reason):
            self._peer = None
            gone()

        connection = await self.air.central.connect(self.address)
        connection.on("disconnection", on_disconnection)
        self._peer = Peer(connection)
        self.services = BleakGATTServiceCollection()
        for found in await self._peer.discover_services():
            service = BleakGATTService(found, found.handle, _text(found.uuid))
            self.services.add_service(service)
            for member in await found.discover_characteristics():
                names = [flag.name for flag in type(member.properties) if flag & member.properties]
                properties = [name.lower().replace("_", "-") for name in names]
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        member, member.handle, _text(member.uuid), properties, lambda: 20, service
                    )
                )

    async def _in_air(self, start):
        if self._peer is None:
            raise BleakError("Not connected")
        return await asyncio.wrap_future(self.air.run(start()))

    async def disconnect(self):
        if self._peer:
            await self._in_air(self._peer.connection.disconnect)

    async def read_gatt_char(self, characteristic, **options):
        return bytearray(await self._in_air(characteristic.obj.read_value))

    async def write_gatt_char(self, characteristic, data, response):
        assert len(data) <= 20
        await self._in_air(lambda: characteristic.obj.write_value(bytes(data), response))

    async def start_notify(self, characteristic, callback, **options):
        deliver = _from_any_thread(lambda data: callback(bytearray(data)))
        await self._in_air(lambda: characteristic.obj.subscribe(deliver))

    async def _unused(self, *arguments, **options):
        raise NotImplementedError

    stop_notify = pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _unused
