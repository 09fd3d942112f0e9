"""Slot numbers and shared constants are derived by tools/layouts.py."""

import pytest

from tools import layouts

TABLE = """\
LAG = const(3)
# layout from 2
HEAD = const(0)  # of the ring
PAST = const(0)  # [2 * LAG] slopes
SLOTS = const(0)
# end
"""
KERNEL = """\
# copied from table
_LAG = const(99)
# end
@micropython.viper
def last(state):
    return state[_SLOTS - 1] + state[_HEAD]
"""


def derive(folder, table=TABLE, kernel=KERNEL):
    (folder / "table.py").write_text(table)
    (folder / "kernel.py").write_text(kernel)
    return layouts.constants(layouts.derived(folder / "kernel.py", folder))


def test_the_firmware_is_up_to_date():
    assert list(layouts.outdated()) == [], "run python -m tools.layouts"


def test_a_kernel_gets_just_the_names_that_it_uses(tmp_path):
    assert derive(tmp_path) == {"_HEAD": 2, "_SLOTS": 9}
    assert len(layouts.outdated(tmp_path)) == 2


def test_adding_a_field_is_one_line(tmp_path):
    longer = TABLE.replace("HEAD =", "NEW = const(0)\nHEAD =")
    assert derive(tmp_path, longer) == {"_HEAD": 3, "_SLOTS": 10}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2 * LAG]", "[300]", "Xtensa miscompiles the constant index _SLOTS - 1"),
        ("[2 * LAG]", "[LEAD]", "cannot work out 'LEAD'"),
        ("PAST", "HEAD", "HEAD is defined twice"),
        ("# end", "x = 1", "'# end' missing"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(layouts.LayoutError, match=message):
        derive(tmp_path, TABLE.replace(old, new))
