"""Seeded random programs in the kernels' subset, and what they mean in 32-bit arithmetic."""

import ast
import random
from array import array

from microqrs.device.builds.plain import plain_python

LENGTH = 16
_ARRAYS = ("words", "halves", "octets")
_NUMBERS = ("a", "b", "c", "d")
_EDGES = (0, 1, -1, 2, 31, 127, 128, 255, 256, 0x7FFF, 0x8000, 0xFFFF, -0x8000, 2**30 - 1, -(2**29))
_SIGNATURE = "words: ptr32, halves: ptr16, octets: ptr8, a: int, b: int"


def random_module(seed, count):
    """Kernels k0, k1 and so on, of which some call earlier ones."""
    chance = random.Random(seed)
    table = chance.randbytes(LENGTH)
    kernels = (_Writer(chance, number).kernel() for number in range(count))
    exported = [f"k{number}" for number in range(count)]
    return f"__all__ = {exported}\nTABLE = {table!r}\nSEVEN = const(3 + 4)\n" + "".join(kernels)


def random_arguments(chance):
    def word():
        return chance.choice([*_EDGES, -(2**31), 2**31 - 1, chance.randrange(-(2**31), 2**31)])

    words = [word() for _ in range(LENGTH)]
    halves = array("H", (word() & 0xFFFF for _ in range(LENGTH)))
    return array("i", words), halves, bytearray(chance.randbytes(LENGTH)), word(), word()


def on_cpython(source):
    """The module's functions, with every result wrapped to a word and every store to its width."""
    tree = _Wrapping().visit(ast.parse(plain_python(source)))
    names = {"const": int, "_wrapped": lambda value: (value + 2**31) % 2**32 - 2**31}
    exec(ast.unparse(ast.fix_missing_locations(tree)), names)
    return names


class _Wrapping(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("_wrapped"), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        return self.visit(ast.Assign([node.target], ast.BinOp(current, node.op, node.value)))

    def visit_Assign(self, node):
        self.generic_visit(node)
        if isinstance(target := node.targets[0], ast.Subscript):
            mask = {"words": -1, "halves": 0xFFFF, "octets": 0xFF}[target.value.id]
            node.value = ast.BinOp(node.value, ast.BitAnd(), ast.Constant(mask))
        return node


class _Writer:
    def __init__(self, chance, number):
        self._pick, self._number = chance.choice, number

    def kernel(self):
        body = ["c = a ^ 5", "d = b >> 3", *self._block(2, 5, False), "return a + b * 3 - (c ^ d)"]
        head = f"\n@micropython.viper\ndef k{self._number}({_SIGNATURE}) -> int:\n"
        return head + "".join(f"    {line}\n" for line in body)

    def _block(self, depth, length, in_loop):
        return [line for _ in range(length) for line in self._statement(depth, in_loop)]

    def _statement(self, depth, in_loop):
        def inner(loop=in_loop):
            return [f"    {line}" for line in self._block(depth - 1, 2, loop)]

        name, value, turn = self._pick(_NUMBERS), self._value(2), f"turn{depth}"
        match self._pick(range(11 if depth else 7)):
            case 0 | 1:
                return [f"{name} = {value}"]
            case 2:
                return [f"{self._element(_ARRAYS)} = {value}"]
            case 3:
                target = self._pick([name, self._element(_ARRAYS)])
                return [f"{target} {self._pick('+-*&|^')}= {value}"]
            case 4:
                return [f"{name}, d = d, {name}" if name != "d" else f"c = d = {value}"]
            case 5:
                leave = self._pick(["break", "continue"]) if in_loop else f"return {value}"
                return [f"if {self._condition(1)} and {name} & 3 == 1:", f"    {leave}"]
            case 6 if self._number % 4:
                callee = f"k{self._number - self._pick(range(1, self._number % 4 + 1))}"
                return [f"{name} = int({callee}(words, halves, octets, {value}, {name}))"]
            case 7 | 8:
                return [f"if {self._condition(2)}:", *inner(), "else:", *inner()]
            case 9:
                bounds = self._pick(["a & 1, b & 3", "c & 7, 0, -2", "b & 1, (d & 7) + 2, 3"])
                return [f"for {turn} in range({bounds}):", f"    {name} += {turn}", *inner(True)]
            case 10:
                return [f"{turn} = {name} & 3", f"while {turn}:", f"    {turn} -= 1", *inner(True)]
        return [f"{name} += int({self._condition(0)})"]

    def _element(self, arrays):
        index = self._pick([self._pick(range(LENGTH)), f"{self._pick(_NUMBERS)} & {LENGTH - 1}"])
        return f"{self._pick(arrays)}[{index}]"

    def _condition(self, depth):
        match self._pick(range(4)) if depth else 0:
            case 1:
                left, right = self._condition(depth - 1), self._condition(depth - 1)
                return f"({left} {self._pick(['and', 'or'])} {right})"
            case 2:
                return f"(not {self._condition(depth - 1)})"
        comparison = self._pick(["<", "<=", "==", "!=", ">=", ">"])
        return f"({self._pick(_NUMBERS)} {comparison} {self._value(depth)})"

    def _value(self, depth):
        name = self._pick(_NUMBERS)
        if not depth:
            element = self._element((*_ARRAYS, "ptr8(TABLE)"))
            return self._pick([name, name, element, f"({self._pick(_EDGES)})", "SEVEN"])
        # With a name on the left, no constant grows past what viper takes for an integer.
        left, right = (
            f"({name} {self._pick('+-^')} {self._value(depth - 1)})",
            self._value(depth - 1),
        )
        match self._pick(range(6)):
            case 0:
                count = self._pick([0, 1, 7, 16, 31, f"({right} & 31)"])
                return f"({left} {self._pick(['<<', '>>'])} {count})"
            case 1:
                varying = [f"(({right} & 255) + 1)", f"(({right} | 2) & -2)"]
                divisor = self._pick([1, 2, 3, 10, 256, 1000, -2, -7, *varying])
                return f"({left} {self._pick(['//', '%'])} {divisor})"
            case 2:
                return f"({left} if {self._condition(depth - 1)} else {right})"
            case 3:
                return f"(({self._element(_ARRAYS[1:])} ^ 128) - 128)"
        return f"({left} {self._pick('+-*&|^')} {right})"
