"""The firmware as .mpy files for one architecture."""

import ast
import copy
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from microqrs.common.saving import cache_dir, written_aside
from microqrs.device.builds import plain, xtensa
from microqrs.device.builds.compiler import Compiler, LateRefusal, backend
from microqrs.device.builds.cross import cross_compile
from microqrs.device.builds.folding import fold_constants
from microqrs.device.builds.scopes import Kernel, viper_functions
from microqrs.device.builds.shortening import shorten_names
from microqrs.device.builds.twins import twin_trees

# An ESP32 never frees machine code, so it also gets bytecode twins, under uqrs/plain.
# x64 is the unix port's, on which that fallback is tested.
_TWINNED_ARCHITECTURES = ("xtensawin", "rv32imc", "x64")
_COMPILED_FLAG = ("uqrs/viper.py", "_COMPILED")


@dataclass
class Modules:
    files: dict[str, bytes] = field(default_factory=dict)
    # For each source file, its functions that are machine code, in the order of the .mpy file.
    functions: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def build_modules(
    sources: Mapping[str, bytes], architecture: str, compiled: bool, smallest: bool
) -> Modules:
    """The `smallest` modules have no line numbers, and as few names as they can do with."""
    trees = {
        file: plain.without_stand_ins(plain.lean(plain.parse(text, file)))
        for file, text in sources.items()
    }
    if smallest:
        fold_constants(trees)
        shorten_names(trees)
    modules, line_numbers = Modules(), not smallest
    if compiled:
        try:
            modules = _compiled(trees, architecture, line_numbers)
        except backend.Unavailable as error:
            modules.warnings.append(f"{error}, so the kernels stay viper, which is slower")
    for file, tree in trees.items():
        name = _mpy_name(file)
        if name not in modules.files:
            if architecture.startswith("xtensa"):
                xtensa.refuse_miscompiles(tree, file)
            modules.files[name] = cross_compile(tree, file, architecture, line_numbers)
            modules.functions[file] = [function for function, _ in viper_functions(tree)]
    if architecture in _TWINNED_ARCHITECTURES:
        for file, tree in twin_trees(trees, smallest).items():
            twin = cross_compile(tree, file, None, line_numbers)
            modules.files[_mpy_name(file).replace("uqrs/", "uqrs/plain/", 1)] = twin
    # A bare folder is a package too, and takes less heap.
    for file, tree in trees.items():
        if smallest and file.endswith("/__init__.py") and not tree.body:
            del modules.files[_mpy_name(file)], modules.functions[file]
    return modules


def _compiled(trees: Mapping[str, ast.Module], architecture: str, line_numbers: bool) -> Modules:
    refusals: dict[Kernel, str] = {}
    while True:
        try:
            return _compiled_except(refusals, trees, architecture, line_numbers)
        except LateRefusal as late:
            refusals.update([late.args])


def _compiled_except(
    refusals: Mapping[Kernel, str],
    trees: Mapping[str, ast.Module],
    architecture: str,
    line_numbers: bool,
) -> Modules:
    processor = backend.PROCESSORS[architecture]
    compiler = Compiler(trees, processor, refusals)
    modules = Modules()
    for kernel, refusal in compiler.refusals.items():
        modules.warnings.append(f"{refusal}, so {kernel.definition.name} stays viper")
    generate = partial(_cached_code, processor)
    for file in trees:
        tree = compiler.with_stubs(file)
        if file == _COMPILED_FLAG[0]:
            tree.body = list(map(_with_flag_set, tree.body))
        stubbed = cross_compile(tree, file, architecture, line_numbers)
        modules.files[_mpy_name(file)] = compiler.without_stubs(file, stubbed, generate)
        modules.functions[file] = [function for function, _ in viper_functions(tree)]
    return modules


def _with_flag_set(node: ast.stmt) -> ast.stmt:
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == _COMPILED_FLAG[1]:
        node = copy.copy(node)
        node.value = ast.Constant(True)
    return node


def _mpy_name(file: str) -> str:
    return file.removesuffix(".py") + ".mpy"


def _cached_code(processor: backend.Processor, program: str) -> bytes:
    """By kernel, so that an edit costs only the time of those that it touches."""
    digest = hashlib.sha256(repr((backend.identity(), processor, program)).encode())
    path = cache_dir() / "builds" / "kernels" / digest.hexdigest()[:32]
    if not path.is_file():
        code = backend.machine_code(program, processor)
        with written_aside(path) as scratch:
            scratch.write_bytes(code)
    return path.read_bytes()
