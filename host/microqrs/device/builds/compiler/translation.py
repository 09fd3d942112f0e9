"""One kernel as a function in LLVM's language. docs/developing.md gives the subset.

Every function takes `%constants` first: the constants of the module that it is compiled into, which
hold the runtime's helpers and the tables. Locals are stack slots, and LLVM finds them registers.
"""

import ast
import hashlib
import itertools
from collections.abc import Callable
from typing import NamedTuple

from microqrs.device.builds.plain import POINTER_CASTS
from microqrs.device.builds.scopes import Kernel, Meaning, folded

NUMBERS = ("int", "bool")
ARRAYS = (*POINTER_CASTS, "object")
# An object as the runtime has it: an argument that the kernel calls or unpacks, or an item of one.
HANDLE = "handle"

_INSTRUCTIONS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
}
_CONDITIONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "slt",
    ast.LtE: "sle",
    ast.Gt: "sgt",
    ast.GtE: "sge",
}


class Refusal(Exception):
    """Something outside the subset."""


class Value(NamedTuple):
    operand: str
    kind: str = "int"  # one of NUMBERS or ARRAYS, or HANDLE

    @property
    def type(self) -> str:
        return "i32" if self.kind in NUMBERS else "ptr"

    def __str__(self) -> str:
        return f"{self.type} {self.operand}"


def table_symbol(table: bytes) -> str:
    """Of the constant that holds a table's place among the module's constants."""
    return f"@table.{hashlib.sha256(table).hexdigest()[:12]}"


def argument_kinds(kernel: Kernel) -> list[str]:
    handles = set()
    for node in ast.walk(kernel.definition):
        match node:
            case ast.Call(ast.Name(name)) | ast.Assign([ast.Tuple()], ast.Name(name)):
                handles.add(name)
    kinds = {each.arg: _kind(each.annotation) for each in kernel.definition.args.args}
    return [
        HANDLE if kinds[name] == "object" and name in handles else kinds[name] for name in kinds
    ]


def result_kind(kernel: Kernel) -> str:
    return _kind(kernel.definition.returns)


def _kind(annotation: ast.expr | None) -> str:
    return ast.unparse(annotation) if annotation else "object"


class Translation:
    """`text` is the function, `calls` the kernels that it calls and `tables` those it reads."""

    def __init__(self, kernel: Kernel, meaning: Callable[[str], Meaning | None]) -> None:
        self.calls: dict[Kernel, int] = {}  # with the line of a call
        self.tables: list[bytes] = []
        self._kernel, self._meaning = kernel, meaning
        self._numbers = itertools.count()
        self._slots: list[str] = []
        self._lines: list[str] = []
        self._locals: dict[str, Value] = {}
        self._loops: list[tuple[str, str]] = []  # where continue and break go

        function = kernel.definition
        names = [argument.arg for argument in function.args.args]
        self._local_names = {*names} | {
            node.id
            for node in ast.walk(function)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        every_argument = [node for node in ast.walk(function.args) if isinstance(node, ast.arg)]
        if function.args.defaults or len(every_argument) != len(names):
            raise self._refusal(function, "arguments must be positional, without defaults")
        if not set(argument_kinds(kernel)) <= {*NUMBERS, *ARRAYS, HANDLE}:
            raise self._refusal(function, f"arguments must be {', '.join(NUMBERS + ARRAYS)}")
        if result_kind(kernel) not in NUMBERS:
            raise self._refusal(function, "the result must be declared int or bool")
        arguments = [Value(f"%a{n}", kind) for n, kind in enumerate(argument_kinds(kernel))]
        for name, argument in zip(names, arguments, strict=True):
            self._assign(ast.Name(name), argument)
        self._block(function.body)
        signature = ", ".join(["ptr %constants", *map(str, arguments)])
        head = f'define internal i32 @"{kernel.symbol}"({signature}) #0 {{'
        self.text = "\n".join([head, *self._slots, *self._lines, "ret i32 0", "}"])

    def _refusal(self, node: ast.stmt | ast.expr, reason: str) -> Refusal:
        return Refusal(f"{self._kernel.file}, line {node.lineno}: {reason}")

    def _outside(self, node: ast.stmt | ast.expr) -> Refusal:
        return self._refusal(node, f"'{ast.unparse(node).splitlines()[0]}' is outside the subset")

    def _emit(self, instruction: str, kind: str = "int") -> Value:
        value = Value(f"%v{next(self._numbers)}", kind)
        self._lines.append(f"{value.operand} = {instruction}")
        return value

    def _labels(self, count: int) -> list[str]:
        return [f"b{next(self._numbers)}" for _ in range(count)]

    def _jump(self, target: str, then_begin: str | None = None) -> None:
        self._lines += [f"br label %{target}", f"{then_begin or self._labels(1)[0]}:"]

    def _branch(self, value: Value, if_true: str, if_false: str, then_begin: str) -> None:
        truth = self._emit(f"icmp ne {value}, 0").operand
        self._lines += [f"br i1 {truth}, label %{if_true}, label %{if_false}", f"{then_begin}:"]

    def _slot(self, kind: str) -> Value:
        slot = Value(f"%s{next(self._numbers)}", kind)
        self._slots += [
            f"{slot.operand} = alloca {slot.type}",
            f"store {slot.type} zeroinitializer, ptr {slot.operand}",
        ]
        return slot

    def _put(self, slot: Value, value: Value) -> None:
        self._lines.append(f"store {value}, ptr {slot.operand}")

    def _get(self, slot: Value) -> Value:
        return self._emit(f"load {slot.type}, ptr {slot.operand}", slot.kind)

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(items)) if len(targets) == len(items):
                for target, value in zip(targets, list(map(self._value, items)), strict=True):
                    self._assign(target, value)
            case ast.Assign([ast.Tuple(targets)], ast.Name(name)) if self._is_handle(name):
                self._unpack(targets, name)
            case ast.Assign(targets, expression):
                value = self._value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(ast.Subscript() as target, _, right):
                element = self._element(target)
                self._store(element, self._arithmetic(node, self._load(element), right))
            case ast.AugAssign(target, _, right):
                self._assign(target, self._arithmetic(node, self._number(target), right))
            case ast.If(test, body, otherwise):
                first, second, end = self._labels(3)
                self._branch(self._number(test), first, second, first)
                self._block(body)
                self._jump(end, second)
                self._block(otherwise)
                self._jump(end, end)
            case ast.While(test, body, []):
                top, first, end = self._labels(3)
                self._jump(top, top)
                self._branch(self._number(test), first, end, first)
                self._loop_body(body, top, end)
            case ast.For(target, ast.Call(ast.Name("range"), [_, *_] as bounds, []), body, []):
                self._count(target, bounds, body)
            case ast.Continue() | ast.Break() if self._loops:
                self._jump(self._loops[-1][isinstance(node, ast.Break)])
            case ast.Return(ast.expr() as result):
                self._lines += [f"ret {self._number(result)}", f"{self._labels(1)[0]}:"]
            case ast.Expr(ast.Call(ast.Name(name), arguments, [])) if self._is_handle(name):
                self._call_object(name, arguments)
            case ast.Expr(expression):
                self._value(expression)
            case ast.Pass():
                pass
            case _:
                raise self._outside(node)

    def _loop_body(self, body: list[ast.stmt], top: str, end: str) -> None:
        self._loops.append((top, end))
        self._block(body)
        self._loops.pop()
        self._jump(top, end)

    def _count(self, target: ast.expr, bounds: list[ast.expr], body: list[ast.stmt]) -> None:
        step = self._constant(bounds[2]) if len(bounds) > 2 else 1
        if not step or len(bounds) > 3:
            raise self._refusal(target, "the step of a range must be a constant other than 0")
        start, stop = [Value("0"), *map(self._number, bounds[:2])][-2:]
        top, first, end = self._labels(3)
        counter = self._slot("int")
        self._put(counter, start)
        self._jump(top, top)
        now = self._get(counter)
        self._branch(self._compare("slt" if step > 0 else "sgt", now, stop), first, end, first)
        self._put(counter, self._emit(f"add {now}, {step}"))
        self._assign(target, now)
        self._loop_body(body, top, end)

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Subscript() if value.kind in NUMBERS:
                self._store(self._element(target), value)
            case ast.Name(name):
                if name not in self._locals:
                    self._locals[name] = self._slot(value.kind)
                held = self._locals[name].kind
                if held != value.kind and not {held, value.kind} <= {*NUMBERS}:
                    raise self._refusal(target, f"{name} is both {held} and {value.kind}")
                self._put(self._locals[name], value)
            case _:
                raise self._outside(target)

    def _element(self, node: ast.Subscript) -> tuple[str, int]:
        """Its address and its bits."""
        array = self._value(node.value)
        if array.kind not in POINTER_CASTS:
            raise self._refusal(node, f"{ast.unparse(node.value)} is indexed, but is no pointer")
        bits = int(array.kind.removeprefix("ptr"))
        index = self._number(node.slice)
        return self._emit(f"getelementptr inbounds i{bits}, {array}, {index}").operand, bits

    # The metadata !8, !16 and !32 tell LLVM that elements of different widths never overlap.

    def _load(self, element: tuple[str, int]) -> Value:
        address, bits = element
        value = self._emit(f"load i{bits}, ptr {address}, !tbaa !{bits}")
        return value if bits == 32 else self._emit(f"zext i{bits} {value.operand} to i32")

    def _store(self, element: tuple[str, int], value: Value) -> None:
        address, bits = element
        narrow = value if bits == 32 else self._emit(f"trunc {value} to i{bits}")
        self._lines.append(f"store i{bits} {narrow.operand}, ptr {address}, !tbaa !{bits}")

    def _constant(self, node: ast.expr) -> int | None:
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        meanings = {name: self._meaning(name) for name in names - self._local_names}
        return folded(node, {name: m for name, m in meanings.items() if isinstance(m, int)})

    def _number(self, node: ast.expr) -> Value:
        value = self._value(node)
        if value.kind not in NUMBERS:
            raise self._refusal(node, f"{ast.unparse(node)} is an array, and is used as a number")
        return value

    def _value(self, node: ast.expr) -> Value:
        if (constant := self._constant(node)) is not None:
            return Value(str((constant + 2**31) % 2**32 - 2**31))
        match node:
            case ast.Constant(bool(truth)):
                return Value(str(int(truth)))
            case ast.Name(name) if name in self._local_names:
                if name not in self._locals:
                    raise self._refusal(node, f"{name} is read before it is set")
                return self._get(self._locals[name])
            case ast.Name(name):
                if not isinstance(table := self._meaning(name), bytes):
                    raise self._refusal(node, f"{name} is no local, const() or bytes literal")
                return self._table(table)
            case ast.Constant(bytes(table)):
                return self._table(table)
            case ast.Subscript():
                return self._load(self._element(node))
            case ast.BinOp(left, _, right):
                return self._arithmetic(node, self._number(left), right)
            case ast.UnaryOp(ast.Not(), operand):
                return self._compare("eq", self._number(operand), Value("0"))
            case ast.Compare(left, [operator], [right]) if type(operator) in _CONDITIONS:
                condition = _CONDITIONS[type(operator)]
                return self._compare(condition, self._number(left), self._number(right))
            case ast.BoolOp(operator, operands):
                return self._short_circuit(isinstance(operator, ast.And), operands)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call(ast.Name("int"), [ast.Call(ast.Name(name), arguments, [])], []) if (
                self._is_handle(name)
            ):
                result = self._call_object(name, arguments)
                return self._emit(f"call i32 @unbox_int(ptr %constants, {result})")
            case ast.Call(ast.Name(name), arguments, []) if name not in self._local_names:
                return self._call(node, name, arguments)
        raise self._outside(node)

    def _table(self, table: bytes) -> Value:
        self.tables.append(table)
        place = self._emit(f"load i32, ptr {table_symbol(table)}")
        return self._emit(f"call ptr @table(ptr %constants, {place})", "object")

    def _compare(self, condition: str, left: Value, right: Value) -> Value:
        truth = self._emit(f"icmp {condition} {left}, {right.operand}")
        return self._emit(f"zext i1 {truth.operand} to i32")

    def _arithmetic(self, node: ast.BinOp | ast.AugAssign, left: Value, other: ast.expr) -> Value:
        right, constant = self._number(other), self._constant(other)
        if isinstance(node.op, ast.FloorDiv | ast.Mod):
            modulo = isinstance(node.op, ast.Mod)
            if constant and constant > 0 and constant.bit_count() == 1:
                shift = constant.bit_length() - 1
                return self._emit(
                    f"and {left}, {constant - 1}" if modulo else f"ashr {left}, {shift}"
                )
            helper = "modulo" if modulo else "floor_divide"
            return self._emit(f"call i32 @{helper}(ptr %constants, {left}, {right})")
        if type(node.op) not in _INSTRUCTIONS:
            raise self._outside(node)
        result = self._emit(f"{_INSTRUCTIONS[type(node.op)]} {left}, {right.operand}")
        if not isinstance(node.op, ast.LShift | ast.RShift) or constant in range(32):
            return result
        if constant is not None:
            raise self._refusal(node, f"a shift must be by 0 to 31, not {constant}")
        # Chips differ on a count past 31. This keeps it to a wrong value, as it is in viper.
        return self._emit(f"freeze {result}")

    def _short_circuit(self, all_of: bool, operands: list[ast.expr]) -> Value:
        result, (end,) = self._slot("int"), self._labels(1)
        for operand in operands:
            value, (further,) = self._number(operand), self._labels(1)
            self._put(result, value)
            self._branch(value, *((further, end) if all_of else (end, further)), further)
        self._jump(end, end)
        return self._get(result)

    def _choice(self, node: ast.IfExp) -> Value:
        first, second, end = self._labels(3)
        self._branch(self._number(node.test), first, second, first)
        chosen = self._value(node.body)
        result = self._slot(chosen.kind)
        self._put(result, chosen)
        self._jump(end, second)
        other = self._value(node.orelse)
        if other.type != chosen.type:
            raise self._refusal(node, "one side of the choice is a number, and one an array")
        self._put(result, other)
        self._jump(end, end)
        return self._get(result)

    def _call(self, node: ast.Call, name: str, arguments: list[ast.expr]) -> Value:
        if name == "int" and len(arguments) == 1:
            return self._number(arguments[0])
        if name in POINTER_CASTS and len(arguments) == 1:
            return self._as_kind(name, arguments[0])
        callee = self._meaning(name)
        if not isinstance(callee, Kernel):
            raise self._refusal(node, f"{name} is called, but is no kernel")
        kinds = argument_kinds(callee)
        if len(kinds) != len(arguments):
            raise self._refusal(node, f"{name} takes {len(kinds)} arguments")
        self.calls[callee] = node.lineno
        values = ["ptr %constants", *map(str, map(self._as_kind, kinds, arguments))]
        return self._emit(f'call i32 @"{callee.symbol}"({", ".join(values)})')

    def _is_handle(self, name: str) -> bool:
        return name in self._locals and self._locals[name].kind == HANDLE

    def _objects(self, count: int) -> list[str]:
        """The addresses of a row of objects on the stack. An empty row has one too."""
        row = f"%s{next(self._numbers)}"
        self._slots.append(f"{row} = alloca ptr, i32 {count}")
        places = range(count or 1)
        return [self._emit(f"getelementptr ptr, ptr {row}, i32 {at}").operand for at in places]

    def _unpack(self, targets: list[ast.expr], name: str) -> None:
        items = self._objects(len(targets))
        given = f"{self._get(self._locals[name])}, i32 {len(targets)}, ptr {items[0]}"
        self._lines.append(f"call void @unpack(ptr %constants, {given})")
        for target, item in zip(targets, reversed(items), strict=False):
            self._assign(target, self._emit(f"load ptr, ptr {item}", HANDLE))

    def _call_object(self, name: str, arguments: list[ast.expr]) -> Value:
        """Through the runtime. The result is an object."""
        objects = self._objects(len(arguments))
        for address, argument in zip(objects, arguments, strict=False):
            value = self._value(argument)
            if value.kind in NUMBERS:
                value = self._emit(f"call i32 @box_int(ptr %constants, {value})")
            elif value.kind != HANDLE:
                raise self._refusal(
                    argument, f"{name} can be given only numbers and unpacked items"
                )
            self._lines.append(f"store {value}, ptr {address}")
        given = f"{self._get(self._locals[name])}, i32 {len(arguments)}, ptr {objects[0]}"
        return self._emit(f"call i32 @call(ptr %constants, {given})")

    def _as_kind(self, kind: str, node: ast.expr) -> Value:
        if kind == "bool":
            return self._compare("ne", self._number(node), Value("0"))
        if kind in NUMBERS:
            return self._number(node)
        value = self._value(node)
        if value.kind in NUMBERS:
            raise self._refusal(node, f"{ast.unparse(node)} is a number, and is used as an array")
        if kind == HANDLE:
            raise self._refusal(node, "only ordinary code can give an object to call or unpack")
        if value.kind == HANDLE:
            word = self._emit(f"ptrtoint {value} to i32")
            value = self._emit(f"call ptr @unbox_pointer(ptr %constants, {word})", kind)
        return value._replace(kind=kind)
