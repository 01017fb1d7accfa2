"""bleak backends over a Bumble central, whose adapter is a simulator's loopback port."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str
from bumble import att, hci
from bumble.core import UUID, AdvertisingData, BaseBumbleError
from bumble.device import Advertisement, Connection, Device, Peer
from bumble.keys import JsonKeyStore
from bumble.pairing import PairingConfig
from bumble.transport.common import Transport
from bumble.transport.tcp_client import open_tcp_client_transport
from platformdirs import user_cache_path

from ecgwear.link import LARGEST_ATT_MTU

# Bumble warns of every packet that a dropped link strands, which here is routine.
logging.getLogger("bumble").setLevel(logging.CRITICAL)

_ADDRESS = "F0:EC:60:00:00:01"
_PROPERTIES: dict[int, Any] = {0x02: "read", 0x08: "write", 0x10: "notify"}


def bond_file(board_address: str) -> Path:
    """Where this central keeps its bond with a simulated board, as an operating system would."""
    return user_cache_path("ecgwear") / "simulated-bonds" / f"{board_address.replace(':', '')}.json"


def _text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str())


@contextmanager
def as_bleak_errors() -> Iterator[None]:
    try:
        yield
    except att.ATT_Error as error:
        raise BleakGATTProtocolError(error.error_code or 0) from error
    except BaseBumbleError as error:
        raise BleakError(str(error)) from error
    except asyncio.CancelledError:
        task = asyncio.current_task()
        if task and task.cancelling():
            raise
        raise BleakError("Not connected") from None  # Bumble cancels requests on a disconnection


async def _power_on(port: int) -> tuple[Transport, Device]:
    transport = await open_tcp_client_transport(f"127.0.0.1:{port}")
    device = Device.with_hci("host", hci.Address(_ADDRESS), transport.source, transport.sink)
    device.pairing_config_factory = lambda _: PairingConfig(
        mitm=False, identity_address_type=PairingConfig.AddressType.RANDOM
    )
    try:
        with as_bleak_errors():
            await device.power_on()
    except BaseException:
        _hang_up(transport)
        raise
    return transport, device


def _hang_up(transport: Transport) -> None:
    socket_sink: Any = transport.sink
    socket_sink.transport.close()


class Scanner(BaseBleakScanner):
    def __init__(self, callback: Any, uuids: Any, _mode: str, *, port: int, **_: Any) -> None:
        super().__init__(callback, uuids)
        self._port = port

    async def start(self) -> None:
        self._transport, device = await _power_on(self._port)
        device.on(device.EVENT_ADVERTISEMENT, self._heard)
        with as_bleak_errors():
            await device.start_scanning(active=False)

    async def stop(self) -> None:
        _hang_up(self._transport)

    def _heard(self, advertisement: Advertisement) -> None:
        kinds = AdvertisingData.Type
        listed = advertisement.data.get(kinds.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        uuids = [_text(uuid) for uuid in listed]
        if self.is_allowed_uuid(uuids):
            name = advertisement.data.get(kinds.COMPLETE_LOCAL_NAME)
            data = AdvertisementData(name, {}, {}, uuids, None, advertisement.rssi, ())
            address = str(advertisement.address)
            found = self.create_or_update_device(address, address, name, None, data)
            self.call_detection_callbacks(found, data)


class Client(BaseBleakClient):
    def __init__(self, board: Any, *, port: int, **options: Any) -> None:
        super().__init__(board, **options)
        self._port = port
        self._connection: Connection | None = None
        self._transport: Transport | None = None

    @property
    def mtu_size(self) -> int:
        return self._link().att_mtu

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    def _link(self) -> Connection:
        if self._connection is None:
            raise BleakError("Not connected")
        return self._connection

    def _dropped(self, *_: object) -> None:
        was_connected, self._connection = self._connection, None
        if self._transport:
            _hang_up(self._transport)
        if was_connected and self._disconnected_callback:
            self._disconnected_callback()

    async def connect(self, pair: bool, **_: Any) -> None:
        self._transport, device = await _power_on(self._port)
        device.keystore = JsonKeyStore(filename=str(bond_file(self.address)))
        device.on(device.EVENT_FLUSH, self._dropped)  # the simulator has gone
        try:
            with as_bleak_errors():
                async with asyncio.timeout(self._timeout):
                    connection = await device.connect(hci.Address(self.address))
                    self._connection = connection
                    connection.on(connection.EVENT_DISCONNECTION, self._dropped)
                    await self._discover(Peer(connection))
            if pair:
                await self.pair()
        except BaseException:
            self._dropped()
            raise

    async def _discover(self, peer: Peer) -> None:
        mtu = await peer.request_mtu(LARGEST_ATT_MTU)
        self.services = BleakGATTServiceCollection()
        for found in await peer.discover_services():
            service = BleakGATTService(found, found.handle, _text(found.uuid))
            self.services.add_service(service)
            for each in await found.discover_characteristics():
                names = [name for bit, name in _PROPERTIES.items() if each.properties & bit]
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        each, each.handle, _text(each.uuid), names, lambda: mtu - 3, service
                    )
                )

    async def disconnect(self) -> None:
        self._dropped()

    async def pair(self, *_: Any, **__: Any) -> None:
        """Encrypt with the bond's key if both sides have it, else pair afresh."""
        with as_bleak_errors():
            with suppress(BaseBumbleError):
                await self._link().encrypt()
            if not self._link().is_encrypted:
                await self._link().pair()

    async def unpair(self) -> None:
        bond_file(self.address).unlink(missing_ok=True)

    async def _read(self, handle: int) -> bytearray:
        with as_bleak_errors():
            return bytearray(await self._link().gatt_client.read_value(handle))

    async def _write(self, handle: int, data: Any, response: bool) -> None:
        with as_bleak_errors():
            await self._link().gatt_client.write_value(handle, bytes(data), response)

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        return await self._read(characteristic.handle)

    async def read_gatt_descriptor(self, descriptor: BleakGATTDescriptor, **_: Any) -> bytearray:
        return await self._read(descriptor.handle)

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        await self._write(characteristic.handle, data, response)

    async def write_gatt_descriptor(self, descriptor: BleakGATTDescriptor, data: Any) -> None:
        await self._write(descriptor.handle, data, True)

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: Any
    ) -> None:
        with as_bleak_errors():
            await self._link().gatt_client.subscribe(
                characteristic.obj, lambda value: callback(bytearray(value))
            )

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        with as_bleak_errors():
            await self._link().gatt_client.unsubscribe(characteristic.obj)
