"""The 32-bit checks can fail: they see what a 64-bit desktop hides."""

import shutil
from array import array

import pytest
import unicorn

from microqrs.device import builds
from support import machine_code as harness
from support.kernels import SOURCE, range_checked
from uqrs.links import framing

FAULTY = """
@micropython.viper
def square(words: ptr32, value: int) -> int:
    return (value * value) >> 8

@micropython.viper
def last(words: ptr32, count: int) -> int:
    return words[count + 0]
"""


@pytest.fixture(params=harness.ARCHITECTURES)
def faulty(request, tmp_path, monkeypatch):
    source = tmp_path / "uqrs"
    source.mkdir()
    shutil.copy(SOURCE / "protocol.py", source)
    (source / "faulty.py").write_text(FAULTY)
    monkeypatch.setattr(builds, "SOURCE_DIR", source)
    monkeypatch.setattr(harness, "SOURCE", source)
    monkeypatch.setattr(harness, "module_name", str)
    return harness.Cpu(request.param).load(source / "faulty.py")


def test_machine_code_wraps_at_32_bits(faulty):
    assert faulty["square"](array("i", [0]), 1 << 8) == 1 << 8
    assert faulty["square"](array("i", [0]), 1 << 16) == 0


def test_reading_past_a_buffer_is_caught(faulty):
    assert faulty["last"](array("i", [5, 6]), 1) == 6
    with pytest.raises(unicorn.UcError):
        faulty["last"](array("i", [5, 6]), 2)


def test_an_intermediate_past_30_bits_is_caught():
    state = array("i", [0, 0])
    with range_checked(), pytest.raises(OverflowError, match=r"framing\.py"):
        framing.encode(bytes(1), bytearray(4), 0, (1 << 30) - 1)
    assert framing.decode(state, bytearray(4), b"~", 0, 1) == 0
