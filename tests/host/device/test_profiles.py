"""Board profiles, and the start-up file that is written from one."""

import ast
import re

import pytest

from microqrs.common.errors import InputError
from microqrs.device.profiles import NAMES, files, load_profile
from microqrs.device.profiles.start_up import is_untouched
from microqrs.device.profiles.wiring import wires
from support.commands import microqrs
from uqrs.profile import complete

# Users keep such files, so these must mean the same in every later release. Never change them.
# Between them they have every kind of each section, and every key of format 1 but `extends`.
FORMAT_1 = """\
format = 1  # Müller's strap
name = "strap"
runtime = "micropython"
chip = "esp32"
image = "ESP32_GENERIC"
rate_hz = 360
counts_per_mv = 900
detector = "box"
timer = 1
watchdog_ms = 4000
lead_off = [32, 33]
led = 2
set = {bits = 8}
analyses = {boundaries = true, fibrillation = true, compress = false}
front_end = {kind = "ads1015", address = 0x49, channel = 1, range_mv = 2048}
i2c = {id = 1, sda = 21, scl = 22, hz = 100000}
trigger = {pin = 27, pulse_ms = 10, pacemaker = true, premature = false}
switches = {pins = [18], detectors = ["box", "okada"]}
dac = {kind = "pwm", pin = 25, span_mv = 4.5}
ble = {name = "chest", packet_ms = 30, commands = true, raw = true}

[[links]]
kind = "uart"
format = "text"
raw = true
id = 2
tx = 17
rx = 16
baud = 9600
"""
FORMAT_1_OTHER_KINDS = [
    """
    front_end = {kind = "adc", pin = 34, attenuation_db = 2.5}
    dac = {kind = "esp32", pin = 26, span_mv = 2}
    links = [{kind = "usb", format = "framed", raw = false}]
    """,
    """
    front_end = {kind = "ads1115", address = 0x4B, channel = 3, range_mv = 6144}
    dac = {kind = "mcp4725", address = 0x60, span_mv = 3.5}
    i2c = {sda = 21, scl = 22}
    """,
    """
    front_end = {kind = "test"}
    led = "LED"
    """,
]
# As version 0.1.0 writes it. Boards keep such files, and a flash must know them for its own.
MAIN_PY = b"""\
# Written by microqrs flash, which keeps a copy if you change it (c2e0c8fd).
import uqrs.board

PROFILE = {'name': 'pico',
 'rate_hz': 250,
 'lead_off': [10, 11],
 'led': 'LED',
 'front_end': {'kind': 'adc', 'pin': 26},
 'trigger': {'pin': 15},
 'i2c': {'id': 0, 'sda': 4, 'scl': 5},
 'dac': {'kind': 'mcp4725'},
 'timer': -1}

uqrs.board.main(PROFILE)
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_profile(path)

    return load


def extending(base, text):
    return f'format = 1\nextends = "{base}"\n{text}'


AT_500_HZ = 'rate_hz = 500\ndetector = "mobd"\n'


def uart(number, tx, rx):
    return f'links = [{{kind = "uart", id = {number}, tx = {tx}, rx = {rx}}}]'


def test_the_stock_boards_are_in_the_help():
    assert len(NAMES) == 10
    assert set(NAMES) <= set(microqrs("flash", "--help").out.split())


@pytest.mark.parametrize("name", NAMES)
def test_a_stock_profile_is_private_and_its_comments_match_its_pins(name):
    profile = load_profile(name)
    assert profile.name == name
    radio = profile.settings.get("ble", {})
    assert not radio.get("raw") and not radio.get("commands")
    comments = " ".join(re.findall("#.*", files.locate(name).read_text()))
    wired = list(wires(profile.settings))
    analogue = profile.settings["front_end"]["kind"] == "adc"
    assert sum(wire.purpose.startswith("AD8232 ") for wire in wired) == 3 * analogue
    for wire in wired:
        if label := re.match(r"AD8232 (\S+)", wire.purpose):
            assert re.search(rf"{re.escape(label[1])} +GP(IO)?{wire.pin}\b", comments)
        elif isinstance(wire.pin, int):
            assert re.search(rf"GP(IO)?{wire.pin}\b", comments)


def test_every_key_of_format_1_reaches_the_start_up_file(load):
    module, main = load(FORMAT_1).start_up_files().values()
    expected = files.tomllib.loads(FORMAT_1)
    for key in ("format", "runtime", "chip", "image"):
        del expected[key]
    assert ast.literal_eval(ast.parse(module).body[0].value) == expected
    assert is_untouched(module) and is_untouched(main)


@pytest.mark.parametrize("text", FORMAT_1_OTHER_KINDS, ids=["adc", "ads1115", "test"])
def test_every_kind_of_format_1_reaches_the_board(load, text):
    settings = load(f'format = 1\nruntime = "circuitpython"\nchip = "esp32"\n{text}').settings
    assert settings.items() >= files.tomllib.loads(text).items()


def test_what_format_1_leaves_out_keeps_its_default(load):
    text = """
    format = 1
    runtime = "micropython"
    chip = "rp2040"
    front_end = {kind = "ads1115"}
    i2c = {sda = 4, scl = 5}
    trigger = {pin = 15}
    dac = {kind = "mcp4725"}
    links = [{kind = "uart", id = 0, tx = 0, rx = 1}]
    """
    defaults = {
        "rate_hz": 250, "counts_per_mv": 8800, "detector": "fusion", "set": {}, "analyses": {},
        "timer": -1, "watchdog_ms": 0, "lead_off": [],
    }  # fmt: skip
    on_board = complete(load(text).settings)
    for section, expected in [
        (on_board, defaults),
        (on_board["front_end"], {"address": 0x48, "channel": 0, "range_mv": 4096}),
        (on_board["i2c"], {"id": 0, "hz": 400_000}),
        (on_board["trigger"], {"pulse_ms": 20, "pacemaker": False, "premature": True}),
        (on_board["dac"], {"address": 0x62, "span_mv": 3.0}),
        (on_board["links"][0], {"format": "framed", "raw": False, "baud": 115_200}),
    ]:
        assert {key: section[key] for key in expected} == expected
    plain = complete(load_profile("pico").settings)
    assert (plain["counts_per_mv"], plain["front_end"]["attenuation_db"]) == (1365, 11)
    assert [link["kind"] for link in plain["links"]] == ["usb"]


def test_the_first_releases_start_up_file_is_recognised_unless_it_was_edited():
    assert is_untouched(MAIN_PY)
    assert not is_untouched(MAIN_PY.replace(b"250", b"360"))
    assert not is_untouched(MAIN_PY.partition(b"\n")[2])


@pytest.mark.parametrize(
    "saved",
    [
        FORMAT_1.encode("utf-8-sig"),
        FORMAT_1.encode("utf-16"),
        FORMAT_1.encode("utf-16-be"),
        FORMAT_1.encode("cp1252"),
        FORMAT_1.replace("\n", "\r\n"),
        FORMAT_1.replace("\n", "\r"),
        FORMAT_1.replace(" = ", "\xa0=\xa0"),
        FORMAT_1.replace("led = 2", 'led = "GPIO2"').replace('"esp32"', '"ESP32"'),
        FORMAT_1.replace("360", "360.0"),
    ],
    ids=range(9),
)
def test_a_profile_is_read_however_it_was_saved(load, saved):
    assert saved != FORMAT_1
    assert load(saved).start_up_files() == load(FORMAT_1).start_up_files()


def test_a_profile_can_change_a_stock_one(load):
    text = 'trigger = false\n[ble]\nraw = true\n[front_end]\nkind = "ads1115"'
    settings = load(extending("pico-w", text)).settings
    assert settings["name"] == "mine"
    assert "trigger" not in settings
    assert settings["ble"] == {"name": "microqrs", "commands": False, "raw": True}
    assert settings["front_end"] == {"kind": "ads1115"}
    assert settings["counts_per_mv"] == 8800


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format = 1"),
        ("format = 2\nnews = 1", "needs a newer microqrs"),
        ("format = 1\nled 5", "line 2"),
        ("format = 1\nname = \u201cx\u201d", "quotes must be straight"),
        ("{\\rtf1 format = 1}", "rich text"),
        ("format = 1", "runtime is missing"),
        (extending("pica", ""), "extends must be one of"),
        (extending("pico", "rate = 250"), "did you mean rate_hz"),
        (extending("pico", "[trigger]\nled = 3"), "move led above"),
        (extending("pico", "rate_hz = 500"), "fusion runs at whole rates of 200 to 360 Hz"),
        (extending("pico", "rate_hz = 501"), "rate_hz must be a whole number from 200 to 500"),
        (extending("pico", f'{AT_500_HZ}trigger.method = "okada"'), "okada runs at whole rates"),
        (extending("pico", "switches.pins = [2]"), "needs a list to pick from"),
        (extending("pico", "switches = {pins = [2], rates_hz = [250, 500]}"), "switches at 1: fus"),
        (extending("pico-max30003", 'switches = {pins = [2], triggers = ["okada"]}'), "[trigger]"),
        (extending("pico-ads1292r", "rate_hz = 360"), "for the ads1292r, choose from 250, 500"),
        (extending("pico-ads1292r", "front_end.gain = 5"), "gain must be one of 1, 2, 3, 4, 6"),
        (extending("pico-ads1292r", "front_end.sck = 1"), "pin 1 cannot be SCK"),
        (extending("pico-max30003", "front_end.miso = 12"), "MISO beside SCK on 18; choose from 0"),
        (extending("pico", 'front_end = {kind = "max30003"}'), "front_end.sck is missing"),
        (extending("pico", "cpu_mhz = 17"), "the nearest are 18 and 20"),
        (extending("esp32-c3", "cpu_mhz = 240"), "the nearest are 80 and 160"),
        (extending("pico-circuitpython", "cpu_mhz = 60"), "is for MicroPython"),
        (extending("pico", "rate_hz = nan"), "rate_hz must be"),
        (extending("pico", 'rate_hz = "250"'), "without quotes"),
        (extending("pico-w", 'ble.raw = "false"'), "ble.raw must be true or false"),
        (extending("pico-w", f'ble.name = "{"x" * 21}"'), "up to 20"),
        (extending("pico", "watchdog_ms = 9000"), "2000 to 8000"),
        (extending("pico", "led = 15"), "led and trigger.pin both use pin 15"),
        (extending("pico", "front_end.pin = 2"), "choose from 26, 27"),
        (extending("pico", "i2c.sda = 2"), "not the SDA of I2C 0"),
        (extending("pico", "i2c = false"), "mcp4725 needs an [i2c] section"),
        (extending("esp32", 'front_end.kind = "ads1015"'), "ads1015 needs an [i2c] section"),
        (extending("pico", 'detector = "magic"'), "detector must be one of"),
        (extending("pico", "set.colour = 1"), "no parameter 'colour'"),
        (extending("pico", "analyses.colour = true"), "analyses.colour"),
        (extending("pico", "links = []"), "tell nobody"),
        (extending("pico", 'links = [{kind = "usb"}, {kind = "usb"}]'), "same port twice"),
        (extending("pico", 'front_end = {kind = "ads1115", range_mv = 256}'), "give counts_per_mv"),
        (extending("pico-circuitpython", "[ble]"), "no BLE"),
        (extending("esp32", "front_end.pin = 4"), "choose from 32"),
        (extending("esp32", "led = 35"), "input only"),
        (extending("esp32", "led = 6"), "flash memory"),
        (extending("esp32-c3", "timer = 2"), "choose from 0, 1"),
        (extending("esp32-s3", 'dac = {kind = "esp32", pin = 17}'), "has no DAC"),
        (extending("esp32", uart(0, 17, 16)), "keeps UART 0 for its console"),
        (extending("esp32", uart(1, 1, 16)), "links[0].tx: pin 1 is the console's"),
        (extending("esp32", "lead_off = [3]"), "lead_off: pin 3 is the console's"),
        (extending("esp32-c3", uart(2, 8, 9)), "choose from 0, 1"),
        (extending("pico", uart(1, 0, 1)), "is not the TX of UART 1; choose from 4, 8, 20, 24"),
        (extending("pico", uart(0, 0, 2)), "is not the RX of UART 0"),
        (extending("pico-w", "led = 25"), 'pin 25 leads to the radio; the LED is "LED"'),
        (extending("pico-w", "front_end.pin = 29"), "pin 29 leads to the radio"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_profile_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(InputError) as refusal:
        load(text)
    assert "mine.toml: " in str(refusal.value)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (extending("esp32-c3", uart(1, 21, 20)), "use the board's own USB port"),
        (extending("esp32-s3", uart(0, 17, 18)), "keeps UART 0 for its console"),
        (extending("pico-w", "ble = false\nled = 25"), "leads to the radio"),
        (extending("pico", "led = 25"), ""),
        (extending("pico2", uart(0, 2, 3)), ""),
        (extending("pico-circuitpython", uart(1, 0, 1)), ""),
        (extending("esp32-s3-circuitpython", uart(0, 17, 18)), ""),
    ],
    ids=range(7),
)
def test_what_could_work_with_the_first_release_still_opens(load, caplog, text, warning):
    load(text)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_a_chip_on_spi_takes_the_place_of_the_lead_off_pins_and_warns_of_its_delay(load, caplog):
    text = 'front_end = {kind = "max30003", sck = 10, mosi = 11, miso = 12, cs = 13}'
    assert "lead_off" not in load(extending("pico", text)).settings
    assert "delays the ECG, and so the trigger, by 32 to 115 ms" in caplog.text


def test_the_two_point_trigger_can_be_flashed_at_500_hz(load):
    settings = load(extending("pico", f'{AT_500_HZ}trigger.method = "two-point"')).settings
    assert (settings["rate_hz"], settings["trigger"]["method"]) == (500, "two-point")


def test_a_board_that_is_neither_a_name_nor_a_file(tmp_path):
    assert "choose from esp32," in microqrs("flash", "pico3").refusal(2)
    assert "cannot read it" in microqrs("flash", tmp_path / "absent.toml").refusal(2)
    assert "no parameter" in microqrs("flash", "pico", "--set", "colour=1").refusal(2)
