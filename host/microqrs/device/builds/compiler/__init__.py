"""The kernel compiler: viper's subset of Python to optimised Thumb or RV32 code, through LLVM.

A kernel that ordinary code names is an *entry*. mpy-cross compiles a stub in its place, whose code
is then replaced by the kernel's and that of all that it calls. The other kernels leave their
modules, and so do the imports that only kernels needed.
"""

import ast
import copy
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from microqrs.device.builds import mpy
from microqrs.device.builds.compiler import runtime
from microqrs.device.builds.compiler.backend import NeedsLibrary, Processor
from microqrs.device.builds.compiler.translation import Refusal, Translation, table_symbol
from microqrs.device.builds.scopes import Kernel, Scopes, module_name, viper_functions


class LateRefusal(Exception):
    """Of an entry whose fault shows only in its machine code. Its arguments are that and why."""


class Compiler:
    def __init__(
        self, trees: Mapping[str, ast.Module], processor: Processor, refusals: Mapping[Kernel, str]
    ) -> None:
        """`trees` are the whole firmware's, by file. `refusals` are those known already."""
        self.refusals = dict(refusals)  # these stay viper
        self._trees, self._processor = trees, processor
        self._scopes = Scopes(trees)
        self._translations: dict[Kernel, Translation] = {}
        for kernel in self._scopes.kernels():
            self._translate(kernel, ())
        self._definitions = {kernel.definition: kernel for kernel in self._translations}
        self._wanted = {each for file in trees for each in self._wanted_by(file)}
        called = {callee for each in self._translations.values() for callee in each.calls}
        named = {self._scopes.meaning(file, name) for file, name in self._wanted}
        self._entries = {k for k in self._translations if k in named or k not in called}

    def with_stubs(self, file: str) -> ast.Module:
        """What mpy-cross is to compile."""
        body: list[ast.stmt] = []
        for node in self._trees[file].body:
            if isinstance(node, ast.FunctionDef) and (kernel := self._definitions.get(node)):
                body += [self._stub(kernel)] if kernel in self._entries else []
            elif isinstance(node, ast.ImportFrom):
                kept = copy.copy(node)
                kept.names = [a for a in node.names if self._is_needed(file, a.asname or a.name)]
                body += [kept] if kept.names else []
            else:
                body.append(node)
        return ast.Module(body, [])

    def without_stubs(self, file: str, content: bytes, generate: Callable[[str], bytes]) -> bytes:
        """The finished .mpy file. `generate` turns LLVM's language into machine code."""
        module = mpy.read(content)
        entries = {
            kernel.definition.name: kernel for kernel in self._entries if kernel.file == file
        }
        names = [name for name, _ in viper_functions(self.with_stubs(file))]
        codes = {}
        for name, function in zip(names, module.functions, strict=True):
            if kernel := entries.get(name):
                try:
                    codes[function] = generate(self._program(kernel, module.constants))
                except NeedsLibrary as error:
                    place = f"{file}, line {kernel.definition.lineno}"
                    raise LateRefusal(kernel, f"{place}: {error}") from error
        return mpy.with_code(content, codes)

    def _translate(self, kernel: Kernel, callers: tuple[Kernel, ...]) -> None:
        if kernel in self._translations or kernel in self.refusals:
            return
        try:
            translation = Translation(kernel, partial(self._scopes.meaning, kernel.file))
            for callee, line in translation.calls.items():
                call = f"{kernel.file}, line {line}: the call of {callee.definition.name}"
                if callee in (*callers, kernel):
                    raise Refusal(f"{call} is recursive")
                self._translate(callee, (*callers, kernel))
                if callee in self.refusals:
                    raise Refusal(f"{call} leads outside the subset")
            self._translations[kernel] = translation
        except Refusal as refusal:
            self.refusals[kernel] = str(refusal)

    def _wanted_by(self, file: str) -> Iterator[tuple[str, str]]:
        """The names, each with its file, that a module's ordinary code may look up."""
        files, body = self._scopes.files, self._trees[file].body
        imports = [node for node in body if isinstance(node, ast.ImportFrom)]
        ordinary = [node for node in body if node not in imports and node not in self._definitions]
        nodes = [node for statement in ordinary for node in ast.walk(statement)]
        used = {node.id for node in nodes if isinstance(node, ast.Name)}
        for statement in ordinary:
            match statement:
                case ast.Assign([ast.Name("__all__")], names):
                    used |= set(ast.literal_eval(names))
        yield from ((file, name) for name in used)

        modules = {name: name for name in files}
        for node in (*imports, *nodes):
            if isinstance(node, ast.Import):
                modules |= {alias.asname: alias.name for alias in node.names if alias.asname}
            elif isinstance(node, ast.ImportFrom):
                package = module_name(file.rsplit("/", node.level)[0]) if node.level else None
                source = ".".join(filter(None, (package, node.module)))
                for alias in node.names:
                    name = alias.asname or alias.name
                    modules[name] = f"{source}.{alias.name}"
                    if source in files and name == "*":
                        kernels = (k for k in self._translations if k.file == files[source])
                        yield from ((k.file, k.definition.name) for k in kernels)
                    elif source in files and (name in used or not self._serves_kernels(file, name)):
                        yield files[source], alias.name
        for node in nodes:
            if isinstance(node, ast.Attribute) and modules.get(ast.unparse(node.value)) in files:
                yield files[modules[ast.unparse(node.value)]], node.attr

    def _serves_kernels(self, file: str, name: str) -> bool:
        return self._scopes.meaning(file, name) is not None and any(
            isinstance(node, ast.Name) and node.id == name
            for kernel in self._translations
            if kernel.file == file
            for node in ast.walk(kernel.definition)
        )

    def _is_needed(self, file: str, name: str) -> bool:
        return (file, name) in self._wanted or not self._serves_kernels(file, name)

    def _reached(self, kernel: Kernel) -> dict[Kernel, Translation]:
        reached = {kernel: self._translations[kernel]}
        for callee in reached[kernel].calls:
            reached |= self._reached(callee)
        return reached

    def _tables(self, kernel: Kernel) -> list[bytes]:
        return sorted({table for each in self._reached(kernel).values() for table in each.tables})

    def _stub(self, kernel: Kernel) -> ast.stmt:
        """It names the tables, which puts them among its module's constants."""
        stub = copy.copy(kernel.definition)
        stub.body = ast.parse("".join(f"_ = {table!r};" for table in self._tables(kernel))).body
        return stub

    def _program(self, kernel: Kernel, constants: list[object]) -> str:
        places = {table_symbol(table): constants.index(table) for table in self._tables(kernel)}
        places["@function_table"] = constants.index(mpy.FUNCTION_TABLE)
        return "\n".join(
            [
                runtime.entry(kernel),
                *(translation.text for translation in self._reached(kernel).values()),
                *(f"{symbol} = private constant i32 {place}" for symbol, place in places.items()),
                runtime.support(self._processor.can_divide),
            ]
        )
