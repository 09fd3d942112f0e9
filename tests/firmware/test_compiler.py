"""The kernel compiler, by its difference from CPython and from viper, and by what it refuses."""

import copy
import logging
import random
from array import array

import pytest

from microqrs.device import builds
from microqrs.device.builds.compiler import backend
from support.machine_code import FORMS, Cpu
from support.planting import small_firmware
from support.random_kernels import on_cpython, random_arguments, random_module

COMPILED = ("armv6m", "armv7emsp", "rv32imc")
PROGRAMS = random_module(seed=1, count=16)


def functions(folder, source, form="armv6m", **others):
    cpu = Cpu(form, firmware=small_firmware(folder, example=source, **others))
    assert builds.record(cpu.built)["warnings"] == []
    kernels = cpu.load("uqrs/example.py")
    cpu.globals = {**on_cpython(PROGRAMS), **kernels}
    return kernels


@pytest.mark.parametrize("form", FORMS)
def test_random_programs_do_what_they_do_on_cpython(form, tmp_path):
    expected, chance = on_cpython(PROGRAMS), random.Random(2)
    kernels = functions(tmp_path, PROGRAMS, form)
    assert len(kernels) == 16
    for name, kernel in kernels.items():
        for _ in range(30):
            ours = random_arguments(chance)
            theirs = copy.deepcopy(ours)
            assert (kernel(*ours), ours) == (expected[name](*theirs), theirs), name


EDGES = """
@micropython.viper
def divide(results: ptr32, a: int, b: int) -> int:
    results[0], results[1] = a // b, a % b
    results[2], results[3] = a // 4, a % 4
    return a // -3

@micropython.viper
def shift(results: ptr32, a: int, count: int) -> int:
    results[0] = a << count
    return a >> count

@micropython.viper
def narrow(halves: ptr16, octets: ptr8, a: int) -> int:
    halves[0] = octets[0] = a
    return halves[0] + octets[0]

@micropython.viper
def either(flag: bool, a: int) -> bool:
    return flag or a > 0
"""

SUM = """@micropython.viper
def add_up(stop: int) -> int:
    total = 0
    for number in range(stop):
        total += number
    return total
"""


@pytest.mark.parametrize("form", COMPILED)
def test_the_edges_of_division_shifts_narrow_loads_and_calls(form, tmp_path):
    kernels, results = functions(tmp_path, EDGES, form), array("i", [0] * 4)
    numbers = (-(2**31) + 1, -(2**30) - 1, -8, -7, -1, 0, 1, 7, 8, 2**30, 2**31 - 1)
    for a in numbers:
        for b in filter(None, numbers):
            assert kernels["divide"](results, a, b) == a // -3
            assert list(results) == [a // b, a % b, a // 4, a % 4]
        for count in range(32):
            assert kernels["shift"](results, a, count) == a >> count
            assert results[0] == ((a << count) + 2**31) % 2**32 - 2**31
        assert kernels["narrow"](array("h", [0]), bytearray(1), a) == a % 65536 + a % 256
    assert [kernels["either"](*pair) for pair in [(0, 0), ("yes", 0), (None, 1)]] == [0, 1, 1]
    assert kernels["either"](True, 0) is True
    with pytest.raises(TypeError, match="takes 2 arguments, not 1"):
        kernels["either"](1)


CALLING = """
@micropython.viper
def apply(first: object, parts: object, a: int) -> int:
    words, second = parts
    cells = ptr32(words)
    cells[0] = 1
    first()
    return int(second(a, cells[0], words)) + 1
"""


@pytest.mark.parametrize("form", FORMS)
def test_a_kernel_unpacks_and_calls_what_it_is_given(form, tmp_path):
    apply, cells = functions(tmp_path, CALLING, form)["apply"], array("i", [0, 7])
    parts = (cells, lambda a, b, same: a - b + same[1])
    for a in (-(2**30) - 1, -1, 2**30):
        assert apply(lambda: cells.__setitem__(0, 5), parts, a) == a + 3
    with pytest.raises(ZeroDivisionError):
        apply(lambda: 1 // 0, parts, 0)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (CALLING.replace("first()", "first(cells)"), "line 7: first can be given only numbers"),
        (
            f"{CALLING}@micropython.viper\ndef f(p: object) -> int: return int(apply(p, p, 0))",
            "line 10: only ordinary code can give an object to call or unpack",
        ),
    ],
)
def test_an_array_does_not_become_an_object_again(source, reason, tmp_path):
    firmware = small_firmware(tmp_path, example=source)
    (warning,) = builds.record(builds.build("armv6m", firmware))["warnings"]
    assert reason in warning


def test_a_kernel_takes_in_its_callees_and_their_tables_and_needs_no_import(tmp_path):
    other = "TABLE = b'abc'\n@micropython.viper\ndef at(n: int) -> int: return ptr8(TABLE)[n]"
    source = "from uqrs.other import at\n@micropython.viper\ndef f() -> int: return int(at(1))"
    assert functions(tmp_path, source, other=other)["f"]() == ord("b")
    built = builds.build("armv6m", tmp_path)
    assert builds.record(built)["functions"]["uqrs/other.py"] == []
    assert b"uqrs.other" not in (built / "uqrs/example.mpy").read_bytes()


@pytest.mark.parametrize(
    "use",
    [
        "from uqrs.example import inner",
        "def later():\n from uqrs.example import inner",
        "import uqrs.example\nuqrs.example.inner",
        "from uqrs import example as e\ne.inner",
        "from .example import *",
    ],
)
def test_a_kernel_that_ordinary_code_names_stays_callable(use, tmp_path):
    source = "".join(
        f"@micropython.viper\ndef {name}() -> int: return {result}\n"
        for name, result in [("inner", 7), ("outer", "int(inner())")]
    )
    assert functions(tmp_path, source, user=use)["inner"]() == 7


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("a = int(len(things))", "len is called, but is no kernel"),
        ("a = int(things.size)", "'things.size' is outside the subset"),
        ("a = int(things[0])", "things is indexed, but is no pointer"),
        ("a = int(things)", "things is an array, and is used as a number"),
        ("a = int(VARIABLE)", "VARIABLE is no local, const() or bytes literal"),
        ("a = ptr8(a)[0]", "a is a number, and is used as an array"),
        ("a = -a", "'-a' is outside the subset"),
        ("a <<= 32", "a shift must be by 0 to 31, not 32"),
        ("a = int(f(things, a))", "the call of f is recursive"),
        ("raise things", "'raise things' is outside the subset"),
    ],
)
def test_what_is_outside_the_subset_is_named_and_stays_viper(line, reason, tmp_path, caplog):
    source = f"""VARIABLE = 1
@micropython.viper
def f(things: object, a: int) -> int:
    {line}
    return a
@micropython.viper
def g(things: object) -> int:
    return int(f(things, 1))
"""
    firmware = small_firmware(tmp_path, example=source)
    with caplog.at_level(logging.WARNING):
        assert builds.board_files("armv6m", firmware) == builds.board_files(
            "armv6m", firmware, False
        )
    assert caplog.messages == [
        f"uqrs/example.py, line 4: {reason}, so f stays viper",
        "uqrs/example.py, line 8: the call of f leads outside the subset, so g stays viper",
    ]


def test_a_loop_that_llvm_turns_into_a_library_call_stays_viper(tmp_path):
    cpu = Cpu("armv6m", firmware=small_firmware(tmp_path, example=SUM + EDGES))
    assert builds.record(cpu.built)["warnings"] == [
        "uqrs/example.py, line 2: its optimised code would need a C library, so add_up stays viper"
    ]
    assert cpu.load("uqrs/example.py")["add_up"](1000) == 499500


@pytest.mark.parametrize("architecture", COMPILED)
def test_every_kernel_of_the_firmware_is_compiled(architecture):
    assert builds.record(builds.build(architecture))["warnings"] == []


def test_without_the_back_end_the_build_is_viper_and_says_so(tmp_path, monkeypatch, caplog):
    absent = backend.PROCESSORS["armv6m"]._replace(triple="absent-none-eabi")
    monkeypatch.setitem(backend.PROCESSORS, "armv6m", absent)
    firmware = small_firmware(tmp_path, example=f"{EDGES}\n# {tmp_path}")
    assert builds.board_files("armv6m", firmware) == builds.board_files("armv6m", firmware, False)
    assert "no back end for absent-none-eabi, so the kernels stay viper" in caplog.text
