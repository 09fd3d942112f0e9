"""Running mpy-cross."""

import ast
import subprocess
import tempfile
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.device.builds.plain import unparse
from microqrs.device.builds.scopes import module_name


def cross_compile(
    tree: ast.Module, name: str, architecture: str | None, line_numbers: bool
) -> bytes:
    """A module's .mpy file. Without an architecture, it is bytecode that any board loads."""
    try:
        import mpy_cross
    except ImportError as error:
        raise InputError("machine code needs mpy-cross, which is not installed") from error
    with tempfile.TemporaryDirectory() as folder:
        module = Path(folder, "module.py")
        module.write_text(unparse(tree), encoding="utf-8")
        # Always this compiler, never one of the older ones that its package carries: from 1.23 to
        # 1.28 they miscompile viper, and it is the compiler's version that counts, not the board's.
        # For tracebacks, the module's name does as well as the file's, and is on the heap already.
        options = ["-s", name] if line_numbers else ["-O3", "-s", module_name(name)]
        command = [mpy_cross.mpy_cross, *options, module]
        if architecture:
            command.append(f"-march={architecture}")
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            reason = " ".join(line.strip() for line in result.stderr.splitlines()[-2:])
            reason = reason.replace(str(module), name)
            raise InputError(f"{name} does not compile for {architecture or 'bytecode'}: {reason}")
        return module.with_suffix(".mpy").read_bytes()
