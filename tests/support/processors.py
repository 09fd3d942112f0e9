"""Emulated Thumb and RV32 processors, under unicorn. xtensa.py has one with the same methods.

Code reaches the runtime by calling a trap: an address at which the emulator hands over to Python.
"""

import struct

import unicorn
from unicorn import arm_const, riscv_const

PAGE = 0x1000
TRAPS, STACK_TOP, HEAP = 0x1000, 0x20000, 0x100000
RETURN = 63  # the trap to which the outermost function returns
WORD = 0xFFFFFFFF


class Fault(Exception):
    """The code did what would crash a board."""


class UnicornProcessor:
    def __init__(self, architecture, count):
        """`count`, unless it is None, is told of the instructions that run."""
        self._thumb = architecture.startswith("arm")
        if self._thumb:
            self._uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            core = "M0" if architecture == "armv6m" else "M33"
            self._uc.ctl_set_cpu_model(getattr(arm_const, f"UC_CPU_ARM_CORTEX_{core}"))
            names = [f"UC_ARM_REG_{name}" for name in ("R0", "R1", "R2", "R3", "SP", "LR")]
        else:
            self._uc = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            names = [f"UC_RISCV_REG_{name}" for name in ("A0", "A1", "A2", "A3", "SP", "RA")]
        registers = [getattr(arm_const if self._thumb else riscv_const, name) for name in names]
        *self._arguments, self._stack, self._link = registers
        self.map, self.read, self.write = self._uc.mem_map, self._uc.mem_read, self._uc.mem_write
        self.save, self.restore = self._uc.context_save, self._uc.context_restore
        self.map(TRAPS, STACK_TOP - TRAPS)
        self.write(TRAPS, (b"\x70\x47" if self._thumb else b"\x82\x80") * 128)  # returns
        self._uc.hook_add(unicorn.UC_HOOK_CODE, self._on_trap, begin=TRAPS, end=TRAPS + 255)
        if count:
            self._count, self._block_lengths = count, {}
            self._uc.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block, begin=HEAP, end=WORD)

    def trap_address(self, trap):
        return TRAPS + 4 * trap | self._thumb

    def prepare_call(self, arguments, stack):
        for register, value in zip(self._arguments, arguments, strict=True):
            self._uc.reg_write(register, value)
        self._uc.reg_write(self._stack, stack)
        self._uc.reg_write(self._link, self.trap_address(RETURN))

    def run(self, address, serve):
        """Run until a trap that `serve` declines, and return that."""
        self._serve = serve
        try:
            self._uc.emu_start(address | self._thumb, 0)
        except unicorn.UcError as error:
            raise Fault(str(error)) from error
        return self._trap

    def arguments(self, count):
        return [self._uc.reg_read(register) for register in self._arguments[:count]]

    def set_result(self, word):
        self._uc.reg_write(self._arguments[0], word)

    def stack(self):
        return self._uc.reg_read(self._stack)

    def return_address(self):
        return self._uc.reg_read(self._link)

    def _on_trap(self, uc, address, size, _):
        self._trap = (address - TRAPS) // 4
        if not self._serve(self._trap):
            uc.emu_stop()

    def _on_block(self, uc, address, size, _):
        if (address, size) not in self._block_lengths:
            halves = iter(struct.unpack(f"<{size // 2}H", uc.mem_read(address, size)))
            count = 0
            for half in halves:
                count += 1
                if half >= 0xE800 if self._thumb else half & 3 == 3:
                    next(halves)
            self._block_lengths[address, size] = count
        self._count(self._block_lengths[address, size])
