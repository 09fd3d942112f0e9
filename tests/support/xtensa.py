"""An interpreter of the Xtensa instructions that viper emits. Any other is a fault.

The encodings are those of MicroPython's py/asmxtensa.h. Viper calls nothing but the runtime, so one
window of sixteen registers is enough.
"""

import numba
import numpy as np

from support.processors import PAGE, RETURN, STACK_TOP, TRAPS, WORD, Fault

_MEMORY_BYTES = 1 << 28
_SAR, _PC, _COUNT = 16, 17, 18  # beside a0 to a15
_CALLER = 0x80C0FFEE  # a0 on entry
_CLOBBERED = 0xDEADBEEF
_CALLED, _RETURNED, _BAD_ADDRESS, _BAD_INSTRUCTION = range(4)


class XtensaProcessor:
    def __init__(self, _architecture, count):
        self._count = count
        self._memory = np.zeros(_MEMORY_BYTES, np.uint8)
        self._view = memoryview(self._memory)
        self._mapped = np.zeros(_MEMORY_BYTES // PAGE, np.bool_)
        self._a = np.zeros(_COUNT + 1, np.int64)
        self.map(TRAPS, STACK_TOP - TRAPS)

    def map(self, address, size):
        assert address + size <= _MEMORY_BYTES
        self._mapped[address // PAGE : (address + size) // PAGE] = True

    def read(self, address, size):
        return self._view[address : address + size]

    def write(self, address, data):
        self._view[address : address + len(data)] = data

    def save(self):
        return self._a.copy()

    def restore(self, saved):
        self._a[:] = saved

    def trap_address(self, trap):
        return TRAPS + 4 * trap

    def prepare_call(self, arguments, stack):
        self._a[:6] = _CALLER, stack, *arguments

    def run(self, address, serve):
        a = self._a
        a[_PC] = address
        while True:
            ending, word = _execute(a, self._memory, self._mapped)
            if self._count:
                self._count(int(a[_COUNT]))
            if ending == _RETURNED:
                a[10] = a[2]
                return RETURN
            if ending != _CALLED:
                what = "address" if ending == _BAD_ADDRESS else "instruction"
                raise Fault(f"bad {what} {word:#x} at {a[_PC]:#x}")
            trap = (word - TRAPS) // 4
            if not serve(trap):
                return trap

    def arguments(self, count):
        return self._a[10 : 10 + count].tolist()

    def set_result(self, word):
        self._a[8:16] = _CLOBBERED  # the callee's window
        self._a[10] = word

    def stack(self):
        return int(self._a[1])

    def return_address(self):
        return int(self._a[_PC])


@numba.njit(inline="always")
def _signed(value, bits=32):
    return ((value & ((1 << bits) - 1)) ^ (1 << (bits - 1))) - (1 << (bits - 1))


@numba.njit(inline="always")
def _read(memory, address, size):
    value = 0
    for byte in range(size):
        value |= np.int64(memory[address + byte]) << (8 * byte)
    return value


@numba.njit(cache=True)
def _execute(a, memory, mapped):
    """Run from a[_PC] to a call, a return or a fault. Returns which, and the word concerned."""
    a[_COUNT] = 0
    while True:
        pc = a[_PC]
        if not 0 <= pc < len(memory) - 3 or not mapped[pc // PAGE]:
            return _BAD_ADDRESS, pc
        word = _read(memory, pc, 3)
        op0, t, s, r = word & 15, word >> 4 & 15, word >> 8 & 15, word >> 12 & 15
        imm8 = word >> 16
        a[_PC] += 2 if op0 >= 8 else 3
        a[_COUNT] += 1
        size = address = 0  # of a load or a store
        stores = False

        if op0 == 0:
            if word & ~0xF00 == 0xE0:  # callx8
                if not TRAPS <= a[s] < TRAPS + 4 * RETURN:
                    return _BAD_ADDRESS, a[s]
                return _CALLED, a[s]
            if word & ~0xF00 == 0xA0:  # jx
                a[_PC] = a[s]
            elif imm8 == 0x10:
                a[r] = a[s] & a[t]
            elif imm8 == 0x20:
                a[r] = a[s] | a[t]
            elif imm8 == 0x30:
                a[r] = a[s] ^ a[t]
            elif imm8 == 0x40 and r < 2:  # ssr, ssl
                a[_SAR] = 32 - (a[s] & 31) if r else a[s] & 31
            elif imm8 == 0x60 and s == 0:
                a[r] = -a[t] & WORD
            elif imm8 in (0x80, 0x90, 0xA0):  # add, addx2, addx4
                a[r] = ((a[s] << (imm8 >> 4 & 3)) + a[t]) & WORD
            elif imm8 == 0xC0:
                a[r] = (a[s] - a[t]) & WORD
            elif imm8 == 0x91:  # srl
                a[r] = a[t] >> a[_SAR]
            elif imm8 == 0xA1:  # sll
                a[r] = (a[s] << (32 - a[_SAR])) & WORD
            elif imm8 == 0xB1:  # sra
                a[r] = (_signed(a[t]) >> a[_SAR]) & WORD
            elif imm8 == 0x82:  # mull
                a[r] = (_signed(a[s]) * _signed(a[t])) & WORD
            else:
                return _BAD_INSTRUCTION, word
        elif op0 == 1:  # l32r
            size, address = 4, ((pc + 3) & ~3) + ((word >> 8) - 0x10000) * 4
        elif op0 == 2 and r in (0, 1, 2, 4, 5, 6):  # l8ui, l16ui, l32i, s8i, s16i, s32i
            size, stores = 1 << (r & 3), r >= 4
            address = a[s] + imm8 * size
        elif op0 == 2 and r == 10:  # movi
            a[t] = _signed(s << 8 | imm8, 12) & WORD
        elif op0 == 2 and r == 12:  # addi
            a[t] = (a[s] + _signed(imm8, 8)) & WORD
        elif word & 63 == 0x05:  # call0, which viper uses to learn where it is
            a[0], a[_PC] = pc + 3, (pc & ~3) + 4 + 4 * _signed(word >> 6, 18)
        elif word & 63 == 0x06:  # j
            a[_PC] = pc + 4 + _signed(word >> 6, 18)
        elif word & 0xBF == 0x16:  # beqz, bnez
            if (a[s] != 0) == (t == 5):
                a[_PC] = pc + 4 + _signed(word >> 12, 12)
        elif word & 0xFF == 0x36:  # entry
            a[s] -= 8 * (word >> 12)
        elif op0 == 7 and 1 <= r & 7 <= 3:  # beq, blt, bltu, and with 8 added their opposites
            holds = (a[s] == a[t], _signed(a[s]) < _signed(a[t]), a[s] < a[t])[(r & 7) - 1]
            if holds == (r < 8):
                a[_PC] = pc + 4 + _signed(imm8, 8)
        elif op0 in (8, 9):  # l32i.n, s32i.n
            size, stores, address = 4, op0 == 9, a[s] + 4 * r
        elif op0 == 10:  # add.n
            a[r] = (a[s] + a[t]) & WORD
        elif op0 == 12 and t < 8:  # movi.n
            a[s] = (((t << 4 | r) + 32 & 127) - 32) & WORD
        elif op0 == 13 and r == 0:  # mov.n
            a[t] = a[s]
        elif word & 0xFFFF == 0xF01D:  # retw.n
            return (_RETURNED if a[0] == _CALLER else _BAD_ADDRESS), a[0]
        else:
            return _BAD_INSTRUCTION, word

        if size:
            address &= WORD
            if address % size or address >= len(memory) or not mapped[address // PAGE]:
                return _BAD_ADDRESS, address
            if stores:
                for byte in range(size):
                    memory[address + byte] = a[t] >> (8 * byte) & 255
            else:
                a[t] = _read(memory, address, size)
