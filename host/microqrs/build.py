"""The firmware in the form that a runtime needs: machine code, or plain Python."""

import ast
import hashlib
import shutil
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path

import mpy_cross
from platformdirs import user_cache_path

import uqrs
from microqrs.errors import InputError

PLAIN = "plain"
SOURCE_DIR = Path(uqrs.__file__).parent

_THUMB_ARCHITECTURES = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")
_POINTER_CASTS = ("ptr8", "ptr16", "ptr32")


def cache_dir() -> Path:
    return user_cache_path("microqrs")


def source_dir(firmware: Path | None) -> Path:
    """The `uqrs` package to build: the installed one, or a user's own copy or its parent."""
    if firmware is None:
        return SOURCE_DIR
    for folder in (firmware / "uqrs", firmware):
        if folder.resolve().name == "uqrs" and (folder / "protocol.py").is_file():
            return folder.resolve()
    raise InputError(f"{firmware} holds no uqrs firmware package")


def build(form: str, firmware: Path | None = None, mpy_cross_version: str | None = None) -> Path:
    """A folder that holds `uqrs`, as PLAIN source or as .mpy files for an mpy-cross architecture.

    `mpy_cross_version` picks an older compiler, for a board that needs an older .mpy format.
    Builds are cached by their content.
    """
    source = source_dir(firmware)
    modules = [
        path.relative_to(source)
        for path in sorted(source.rglob("*.py"))
        if form in _THUMB_ARCHITECTURES or not path.stem.endswith("_thumb")
    ]
    compiler = mpy_cross_version or metadata.version("mpy-cross")
    digest = hashlib.sha256(Path(__file__).read_bytes() + compiler.encode())
    for module in modules:
        digest.update(module.as_posix().encode() + b"\0" + (source / module).read_bytes())
    built = cache_dir() / "builds" / f"{form}-{digest.hexdigest()[:16]}"
    if built.is_dir():
        return built

    built.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=built.parent))
    try:
        for module in modules:
            output = scratch / "uqrs" / module
            output.parent.mkdir(parents=True, exist_ok=True)
            if form == PLAIN:
                text = (source / module).read_text(encoding="utf-8")
                output.write_text(plain_python(text, module.as_posix()), encoding="utf-8")
            else:
                _compile(source, module, output.with_suffix(".mpy"), form, mpy_cross_version)
        scratch.rename(built)
    except OSError:
        if not built.is_dir():  # or else another process got there first
            raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return built


def _compile(source: Path, module: Path, output: Path, arch: str, version: str | None) -> None:
    compiler = Path(mpy_cross.mpy_cross)
    if version:
        compiler = compiler.parent / "archive" / f"v{version}" / compiler.name
    name = f"uqrs/{module.as_posix()}"
    result = subprocess.run(
        [compiler, f"-march={arch}", "-s", name, "-o", output, source / module],
        capture_output=True,
        text=True,
    )
    if result.returncode:
        reason = " ".join(line.strip() for line in result.stderr.splitlines()[-2:])
        raise InputError(f"{name} does not compile for {arch}: {reason}")


def plain_python(source: str, name: str = "<firmware>") -> str:
    """The same module without viper, and without what only people and type checkers read."""
    try:
        tree = ast.parse(source, name)
    except SyntaxError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}") from error
    return ast.unparse(ast.fix_missing_locations(_Plain().visit(tree))) + "\n"


class _Plain(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.decorator_list = [
            decorator
            for decorator in node.decorator_list
            if ast.unparse(decorator) != "micropython.viper"
        ]
        node.returns = None
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        if ast.get_docstring(node) and len(node.body) > 1:
            del node.body[0]
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in _POINTER_CASTS:
            return self.visit(node.args[0])
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.AST]:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            return [self.visit(statement) for statement in node.orelse]
        return self.generic_visit(node)
