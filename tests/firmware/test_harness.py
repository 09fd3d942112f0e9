"""The 32-bit checks can fail: they see what a 64-bit desktop hides, and what crashed an ESP32."""

from array import array

import pytest

from microqrs.common.errors import InputError
from microqrs.device import builds
from microqrs.device.builds import xtensa
from support.kernels import range_checked
from support.machine_code import ARCHITECTURES, Cpu
from support.planting import small_firmware
from support.processors import Fault
from uqrs.host import framing

FAULTY = """
@micropython.viper
def square(words: ptr32, value: int) -> int:
    return (value * value) >> 8

@micropython.viper
def last(words: ptr32, count: int) -> int:
    return words[count + 0]
"""

# Only the first locals live in registers, so `state` does not.
FAR_INDEX = """_QUEUE = const(280)
@micropython.viper
def far(memory: object, a: int, b: int) -> int:
    state = ptr32(memory)
    {}
    return a
"""


@pytest.fixture(params=ARCHITECTURES)
def faulty(request, tmp_path):
    return Cpu(request.param, firmware=small_firmware(tmp_path, it=FAULTY)).load("uqrs/it.py")


def test_machine_code_wraps_at_32_bits(faulty):
    assert faulty["square"](array("i", [0]), 1 << 8) == 1 << 8
    assert faulty["square"](array("i", [0]), 1 << 16) == 0


def test_reading_past_a_buffer_is_caught(faulty):
    assert faulty["last"](array("i", [5, 6]), 1) == 6
    with pytest.raises(Fault):
        faulty["last"](array("i", [5, 6]), 2)


def test_an_intermediate_past_30_bits_is_caught():
    state = array("i", [0, 0])
    with range_checked(), pytest.raises(OverflowError, match=r"framing\.py"):
        framing.encode(bytes(1), bytearray(4), 0, (1 << 30) - 1)
    assert framing.decode(state, bytearray(4), b"~", 0, 1) == 0


@pytest.mark.parametrize(
    "line",
    [
        "a = state[_QUEUE + 1]",
        "state[256] = a",
        "state[_QUEUE] += a",
        "a = ptr8(memory)[0x100]",
        "other = state; a = other[-1]",
    ],
)
def test_the_xtensa_build_refuses_an_index_that_viper_miscompiles(line, tmp_path):
    firmware = small_firmware(tmp_path, mine=FAR_INDEX.format(line))
    with pytest.raises(InputError, match=r"uqrs/mine\.py, line 5: viper for Xtensa miscompiles"):
        builds.build("xtensawin", firmware)


def test_that_index_crashes_when_it_is_let_through_and_a_variable_cures_it(tmp_path, monkeypatch):
    def run(line):
        folder = tmp_path / str(len(line))
        folder.mkdir()
        firmware = small_firmware(folder, mine=FAR_INDEX.format(line))
        far = Cpu("xtensawin", firmware=firmware).load("uqrs/mine.py")["far"]
        return far(array("i", range(300)), 0, 0)

    assert run("at = _QUEUE; a = state[at] + state[255] + int(memory[299])") == 280 + 255 + 299
    monkeypatch.setattr(xtensa, "refuse_miscompiles", lambda *_: None)
    with pytest.raises(Fault, match="bad address 0x8c0"):  # twice the offset
        run("a = state[_QUEUE]")
