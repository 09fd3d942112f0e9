"""Derive the firmware's slot numbers and shared constants: python -m tools.layouts

Viper folds a constant only if it is a const() in the same file, so the numbers have to stand in
the source. This tool writes them, in two kinds of block, each closed by "# end":

    # layout from 3                 Each line is a field, numbered in turn from the start given.
    _HEAD = const(3)                To add one, write its line with any number.
    _PAST = const(4)  # [2 * _LAG]  A comment that opens with [N] makes the field N slots long.
    _SLOTS = const(20)              So a last name gives the length of the whole.

    # copied from uqrs.some.module  Holds each _NAME that the file uses and that module has as NAME.
"""

import argparse
import ast
import re
from collections.abc import Iterator
from pathlib import Path

FIRMWARE = Path(__file__).parents[1] / "firmware"

# Xtensa's viper overwrites a pointer when it is given a constant index of this or more.
_MISCOMPILED_INDEX = 256
_CONSTANT = re.compile(r"(?P<name>\w+) = const\((?P<value>[^#]*)\)(?P<comment>  # .*)?")
_LENGTH = re.compile(r"  # \[([^]]+)]")
_COPIES = re.compile(r"^(# copied from ([\w.]+)\n)(?:\w+ = const\(.*\)\n)*(?=# end$)", re.MULTILINE)
_LAYOUT = "# layout from "


class LayoutError(ValueError):
    pass


def constants(source: str) -> dict[str, int]:
    """The values of a module's const() names."""
    values: dict[str, int] = {}
    for node in ast.parse(source).body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                if name in values:
                    raise LayoutError(f"{name} is defined twice")
                values[name] = _evaluate(ast.unparse(value), values)
    return values


def _evaluate(expression: str, values: dict[str, int]) -> int:
    try:
        return eval(expression, {"__builtins__": {}}, values)
    except (NameError, SyntaxError) as error:
        raise LayoutError(f"cannot work out '{expression}': {error}") from error


def _numbered(source: str) -> Iterator[str]:
    values: dict[str, int] = {}
    slot = None
    for line in source.splitlines():
        field = _CONSTANT.fullmatch(line)
        if line.startswith(_LAYOUT):
            slot = _evaluate(line.removeprefix(_LAYOUT), values)
        elif line == "# end":
            slot = None
        elif field and slot is not None:
            values[field["name"]] = slot
            line = f"{field['name']} = const({slot}){field['comment'] or ''}"
            length = _LENGTH.match(field["comment"] or "")
            slot += _evaluate(length[1], values) if length else 1
        elif field:
            values[field["name"]] = _evaluate(field["value"], values)
        elif slot is not None and line and not line.startswith("#"):
            raise LayoutError(f"'{line}' is not a field: is '# end' missing?")
        yield line + "\n"


def _with_copies(source: str, root: Path) -> str:
    bare = _COPIES.sub(r"\1", source)
    wanted = {node.id for node in ast.walk(ast.parse(bare)) if isinstance(node, ast.Name)}
    for line in bare.splitlines():
        if line.startswith(_LAYOUT):
            wanted.update(re.findall(r"\w+", line))
        elif length := _LENGTH.search(line):
            wanted.update(re.findall(r"\w+", length[1]))

    def copies(block: re.Match[str]) -> str:
        path = root.joinpath(*block[2].split(".")).with_suffix(".py")
        if not path.is_file():
            raise LayoutError(f"there is no module {block[2]} to copy from")
        shared = constants(derived(path, root)).items()
        return block[1] + "".join(f"_{n} = const({v})\n" for n, v in shared if f"_{n}" in wanted)

    return _COPIES.sub(copies, bare)


def _check_indices(source: str) -> None:
    values = constants(source)
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.FunctionDef):
            continue
        if "micropython.viper" not in map(ast.unparse, node.decorator_list):
            continue
        for index in (part.slice for part in ast.walk(node) if isinstance(part, ast.Subscript)):
            names = {part.id for part in ast.walk(index) if isinstance(part, ast.Name)}
            text = ast.unparse(index)
            if names <= values.keys() and _evaluate(text, values) >= _MISCOMPILED_INDEX:
                raise LayoutError(
                    f"line {index.lineno}: Xtensa miscompiles the constant index {text}; "
                    f"put single fields below {_MISCOMPILED_INDEX}, or index through a variable"
                )


def derived(path: Path, root: Path = FIRMWARE) -> str:
    """A module's source, with its blocks brought up to date."""
    try:
        source = "".join(_numbered(_with_copies(path.read_text(encoding="utf-8"), root)))
        _check_indices(source)
    except LayoutError as error:
        raise LayoutError(f"{path.name}: {error}") from error
    return source


def outdated(root: Path = FIRMWARE) -> dict[Path, str]:
    sources = {path: derived(path, root) for path in sorted(root.rglob("*.py"))}
    return {path: new for path, new in sources.items() if new != path.read_text(encoding="utf-8")}


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    ).parse_args()
    try:
        for path, source in outdated().items():
            path.write_text(source, encoding="utf-8", newline="\n")
            print(f"updated {path.relative_to(FIRMWARE)}")
    except LayoutError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
