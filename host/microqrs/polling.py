"""A stand-in for the timer interrupt, on a runtime that has none.

A detector in bytecode can work for longer than a sample lasts. So the build makes every loop of
the firmware look at the clock, and call the sampler when a millisecond has begun.
"""

import ast

# These define what the others call.
_LEFT_ALONE = ("uqrs/clock.py", "uqrs/viper.py", "uqrs/sources/pacing.py")
_IMPORT = "from uqrs.clock import polling as _polling, ticks_ms as _polled_ms"
_POLL = "if _polled_ms() != _polling[0]: _polling[1]()"


def with_polling(source: str, name: str) -> str:
    tree = ast.parse(source, name)
    loops = [node for node in ast.walk(tree) if isinstance(node, ast.While | ast.For)]
    if name in _LEFT_ALONE or not loops:
        return source
    for loop in loops:
        loop.body[:0] = ast.parse(_POLL).body
    tree.body[:0] = ast.parse(_IMPORT).body
    return ast.unparse(tree) + "\n"
