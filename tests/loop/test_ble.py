"""The firmware's BLE code under a real bleak client, over a bumble link at the default MTU."""

import asyncio
import struct
import time
from pathlib import Path

import pytest

bleak = pytest.importorskip("bleak")
pytest.importorskip("bumble")

from bumble.core import AdvertisingData  # noqa: E402
from bumble.profiles.heart_rate_service import HeartRateService  # noqa: E402

from microqrs.common.errors import InputError, LinkError  # noqa: E402
from microqrs.device.link.live import Live, Samples  # noqa: E402
from microqrs.device.profiles import load_profile  # noqa: E402
from microqrs.device.targets import Target  # noqa: E402
from microqrs.device.targets import ble as ble_target  # noqa: E402
from microqrs.events import Beat  # noqa: E402
from support.commands import microqrs  # noqa: E402
from support.live import of_kind  # noqa: E402
from support.radio import backends  # noqa: E402
from support.radio.air import LIBRARIES, Air  # noqa: E402
from uqrs import ble, protocol  # noqa: E402

OPEN = {"commands": True, "raw": True}
TEST_SIGNAL_BPM = 72
PATIENCE_S = 30

every_library = pytest.mark.parametrize("library", LIBRARIES)
ANY_LIBRARY = LIBRARIES[0]


@pytest.fixture(autouse=True)
def air(monkeypatch):
    air = Air()
    backends.install(monkeypatch, air)
    monkeypatch.setattr(ble_target, "_RIVAL_S", 0.3)
    yield air
    air.close()


def profile(rate_hz=250, **options):
    return {"name": "bench", "rate_hz": rate_hz, "ble": options}


async def as_a_fitness_app(interval_count):
    """Finds a strap by its service, and listens until it has that many RR intervals."""
    device = await bleak.BleakScanner.find_device_by_filter(
        lambda device, advertisement: True,
        timeout=PATIENCE_S,
        service_uuids=[bleak.uuids.normalize_uuid_16(0x180D)],
    )
    arrived = asyncio.Queue()
    measurements = []
    async with bleak.BleakClient(device) as client:
        assert client.mtu_size == 23
        assert await client.read_gatt_char("2a38") == b"\x01"
        await client.start_notify("2a37", lambda sender, data: arrived.put_nowait(bytes(data)))
        while sum(len(each.rr_intervals or ()) for each in measurements) < interval_count:
            data = await asyncio.wait_for(arrived.get(), PATIENCE_S)
            measurements.append(HeartRateService.HeartRateMeasurement.from_bytes(data))
    return measurements


def read_until(live, enough):
    items = []
    deadline_s = time.monotonic() + PATIENCE_S
    while not enough(items):
        assert time.monotonic() < deadline_s
        items += live.read(0.1)
    return items


@every_library
def test_a_fitness_app_reads_rate_and_rr_and_can_come_back(air, library):
    board = air.add_board(library, profile())
    for _ in range(2):
        for measurement in asyncio.run(as_a_fitness_app(2)):
            assert measurement.heart_rate == TEST_SIGNAL_BPM
            assert measurement.sensor_contact_detected
            for rr_s in measurement.rr_intervals or ():
                assert rr_s == pytest.approx(60 / TEST_SIGNAL_BPM, abs=0.005)
    assert {uuid for _, uuid, _ in board.notified} == {"2a37"}


@pytest.mark.parametrize("library", LIBRARIES[:2])
@pytest.mark.parametrize("example", ["chest_strap.py", "buzzer.py"])
def test_the_radio_works_under_a_users_program_that_polls_or_awaits(air, library, example):
    examples = Path(__file__).parents[2] / "examples"
    settings = dict(load_profile(examples / "chest_strap.toml").settings)
    del settings["cpu_mhz"]  # this board is a process, with no clock to set
    air.add_board(library, settings, (examples / example).read_text(encoding="utf-8"))
    assert {each.heart_rate for each in asyncio.run(as_a_fitness_app(2))} == {TEST_SIGNAL_BPM}
    with Target("ble").connect() as (connection, _), Live(connection, raw=False) as live:
        read_until(live, lambda items: of_kind(items, Beat))
        assert live.lost_frames == 0


@every_library
def test_a_profile_can_slow_the_radio_down(air, library):
    name = "a-name-of-20-letters"
    board = air.add_board(library, profile(name=name, advertise_ms=1000, connection_ms=300))
    with Target(f"ble:{name}").connect():
        assert board.asked["advertise_ms"] == 1000
    if library == "adafruit_ble":
        assert board.asked["connection_ms"] == 300
    else:
        fields = AdvertisingData.from_bytes(board.asked["advertisement"])
        wish = fields.get(AdvertisingData.PERIPHERAL_CONNECTION_INTERVAL_RANGE, raw=True)
        assert struct.unpack("<HH", wish) == (300 / 1.25, 300 / 1.25)


@every_library
def test_a_record_is_replayed(air, library):
    air.add_board(library, profile(**OPEN))
    outcome = microqrs("replay", "demo", "--seconds", 30, "--target", "ble", "--json")
    assert outcome.status == 0, outcome
    assert outcome.json["mismatches"] == 0
    assert outcome.json["beats"] > 25


@every_library
def test_raw_samples_fit_at_the_highest_rate_in_paced_packets(air, library):
    board = air.add_board(library, profile(360, raw=True))
    with Target("ble").connect() as (connection, _), Live(connection) as live:
        items = read_until(live, lambda items: len(of_kind(items, Samples)) >= 40)
        assert live.lost_frames == live.health.dropped_frames == 0
    blocks = of_kind(items, Samples)
    assert sum(len(block.counts) for block in blocks[:-1]) == blocks[-1].sample - blocks[0].sample
    packets = [(ms, data) for ms, uuid, data in board.notified if uuid == ble.UART_FROM_BOARD]
    assert max(len(data) for _, data in packets) == 20
    assert (len(packets) - 3) * 15 <= packets[-1][0] - packets[0][0] + 15


@every_library
def test_beats_flow_again_after_the_board_was_out_of_range(air, library):
    board = air.add_board(library, profile())
    for _ in range(2):
        with Target("ble").connect() as (connection, _):
            live = Live(connection, raw=False).__enter__()
            read_until(live, lambda items: len(of_kind(items, Beat)) >= 2)
            assert live.lost_frames == 0
            board.go_out_of_range()
            with pytest.raises(LinkError, match="lost ble"):
                read_until(live, lambda items: False)


@every_library
def test_ctrl_c_gets_the_board_back(air, library):
    board = air.add_board(library, profile())
    with Target("ble").connect():
        assert board.press_ctrl_c().startswith("KeyboardInterrupt")


def test_commands_and_raw_samples_are_off_by_default(air):
    air.add_board(ANY_LIBRARY, profile())
    assert "profile" in microqrs("replay", "demo", "--target", "ble").refusal(2)
    with Target("ble").connect() as (connection, _), pytest.raises(InputError, match="raw"):
        Live(connection, raw=True).__enter__()
    with Target("ble").connect() as (connection, _), Live(connection, raw=False) as live:
        assert not of_kind(read_until(live, lambda items: of_kind(items, Beat)), Samples)


def test_without_the_ecg_the_monitor_shows_the_heart_rate_but_cannot_record(air, tmp_path):
    air.add_board(ANY_LIBRARY, profile())
    result = microqrs("monitor", "--target", "ble", "--terminal", "--seconds", 5)
    assert result.status == 0 and "heart rate 72 bpm" in result.out and "Beats only" in result.out
    result = microqrs("monitor", "--target", "ble", "--terminal", "--record", tmp_path / "take")
    assert "does not allow raw samples" in result.refusal(2)
    assert not list(tmp_path.iterdir())


def test_half_a_command_does_not_trouble_the_next_host(air):
    board = air.add_board(ANY_LIBRARY, profile(**OPEN))
    with Target("ble").connect() as (connection, _):
        connection.transport.write(connection.encode_next(protocol.START, bytes(100))[:50])
        board.go_out_of_range()
        with pytest.raises(LinkError, match="lost ble"):
            connection.expect(time.monotonic() + PATIENCE_S)
    assert microqrs("replay", "demo", "--seconds", 6, "--target", "ble").status == 0


def test_a_board_is_chosen_by_name_or_address_and_never_guessed(air, monkeypatch):
    first = air.add_board(ANY_LIBRARY, profile(name="microqrs-a") | {"name": "first"})
    air.add_board(ANY_LIBRARY, profile(name="microqrs-b") | {"name": "second"})
    with pytest.raises(InputError, match=f"several boards.*ble:{first.address} or"):
        Target("ble").open()
    for wanted, name in (("MICROQRS-B", "second"), (first.address.lower(), "first")):
        with Target(f"ble:{wanted}").connect() as (_, identity):
            assert identity.board == name
    monkeypatch.setattr(ble_target, "SCAN_S", 0.3)
    line = microqrs("replay", "demo", "--target", "ble:microqrs").refusal(3)
    assert "no board called microqrs was heard" in line


@pytest.mark.parametrize(
    "fault", [bleak.exc.BleakError("No Bluetooth adapters found."), FileNotFoundError(2, "No bus")]
)
def test_a_computer_without_bluetooth_gets_one_line(monkeypatch, fault):
    def fail():
        raise fault

    monkeypatch.setattr(bleak, "get_platform_scanner_backend_type", fail)
    assert "check that Bluetooth is on" in microqrs("replay", "demo", "--target", "ble").refusal(3)
