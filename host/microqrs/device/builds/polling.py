"""A stand-in for the timer interrupt, on a runtime that has none.

A detector in bytecode can work for longer than a sample lasts. So the build makes every loop of
the firmware look at the clock, and call the sampler when a millisecond has begun.
"""

import ast
import re

SETTINGS_FILE = "settings.toml"

# These define what the others call.
_LEFT_ALONE = ("uqrs/clock.py", "uqrs/viper.py", "uqrs/sources/deadlines.py")
_IMPORT = "from uqrs.clock import polling as _polling, ticks_ms as _polled_ms"
_POLL = "if _polled_ms() != _polling[0]: _polling[1]()"
# The sampler's calls go on top of whichever loop is running, and the default 1536 is too small.
_STACK_BYTES = 4096
_STACK_SETTING = re.compile(rb"^[ \t]*CIRCUITPY_PYSTACK_SIZE[ \t]*=[ \t]*\"?(\d*)[^\r\n]*", re.M)


def with_stack_room(settings: bytes) -> bytes:
    """CircuitPython's settings file, with its other lines as they were."""
    line = b"CIRCUITPY_PYSTACK_SIZE = %d" % _STACK_BYTES
    found = _STACK_SETTING.search(settings)
    if not found:
        return line + b"\n" + settings  # first, because keys after a [table] are not read
    if int(found[1] or 0) >= _STACK_BYTES:
        return settings
    return settings[: found.start()] + line + settings[found.end() :]


def with_polling(source: str, name: str) -> str:
    tree = ast.parse(source, name)
    loops = [node for node in ast.walk(tree) if isinstance(node, ast.While | ast.For)]
    if name in _LEFT_ALONE or not loops:
        return source
    for loop in loops:
        loop.body[:0] = ast.parse(_POLL).body
    tree.body[:0] = ast.parse(_IMPORT).body
    return ast.unparse(tree) + "\n"
