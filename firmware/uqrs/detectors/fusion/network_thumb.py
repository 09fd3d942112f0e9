"""`run_groups` of network.py in Thumb assembly. A slot is named by its offset in bytes."""

# The assembler's words are not Python names, and it takes no annotations.
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors

import micropython
from micropython import const

_TABLE_AT = const(4 * 23)
_UNIT = const(4 * 24)
_UNITS_END = const(4 * 55)

_WEIGHT_SHIFT = const(6)


@micropython.asm_thumb
def run_groups(r0, r1, r2, r3):
    # r0: state, r1: the group's biases, r2: the first input, r12: the end of the inputs,
    # r3: what the weights' added 128 comes to, negated
    ldr(r4, [r0, _TABLE_AT])
    add(r1, r1, r4)
    lsl(r2, r2, 2)
    add(r2, r2, r0)
    lsl(r4, r3, 2)
    add(r4, r4, r0)
    mov(r12, r4)
    mov(r3, 0)
    label(add_input)
    sub(r4, 4)
    ldr(r5, [r4, 0])
    sub(r3, r3, r5)
    cmp(r4, r2)
    bne(add_input)
    lsl(r3, r3, 7)

    label(next_group)  # r0: the next input, r1: its row, r2: its value, r4 to r7: the sums
    push({r0, r1, r2, r3})
    mov(r0, r2)
    add(r1, 8)
    mov(r4, r3)
    mov(r5, r3)
    mov(r6, r3)
    mov(r7, r3)
    label(next_input)
    ldr(r2, [r0, 0])
    ldrb(r3, [r1, 0])
    mul(r3, r2)
    add(r4, r4, r3)
    ldrb(r3, [r1, 1])
    mul(r3, r2)
    add(r5, r5, r3)
    ldrb(r3, [r1, 2])
    mul(r3, r2)
    add(r6, r6, r3)
    ldrb(r3, [r1, 3])
    mul(r3, r2)
    add(r7, r7, r3)
    add(r0, 4)
    add(r1, 4)
    mov(r3, r12)
    cmp(r0, r3)
    bne(next_input)

    # r6: the next activation, r1: its bias, r5: the units left. The sums wait on the stack.
    pop({r0, r1, r2, r3})
    push({r2, r3})
    push({r4, r5, r6, r7})
    ldr(r2, [r0, _UNIT])
    lsl(r6, r2, 2)
    add(r6, r6, r0)
    add(r7, r2, 4)
    str(r7, [r0, _UNIT])
    mov(r5, 4)
    label(next_unit)
    pop({r4})
    asr(r4, r4, _WEIGHT_SHIFT)
    ldrb(r2, [r1, 0])
    ldrb(r3, [r1, 1])
    sub(r3, 128)
    lsl(r3, r3, 8)
    add(r4, r4, r2)
    add(r4, r4, r3)
    bpl(not_negative)
    mov(r4, 0)
    label(not_negative)
    lsr(r3, r4, 10)
    beq(in_range)
    mov(r4, 128)
    lsl(r4, r4, 3)
    sub(r4, 1)
    label(in_range)
    str(r4, [r6, 0])
    add(r6, 4)
    add(r1, 2)
    sub(r5, 1)
    bne(next_unit)

    pop({r2, r3})
    mov(r4, r12)
    sub(r4, r4, r2)  # an input takes four bytes, and so does its row
    add(r1, r1, r4)
    ldr(r5, [r0, _TABLE_AT])
    add(r5, r5, r4)
    add(r5, 8)
    str(r5, [r0, _TABLE_AT])
    mov(r4, _UNITS_END)
    add(r4, r4, r0)
    ldr(r4, [r4, 0])
    cmp(r7, r4)
    blt(next_group)
    mov(r0, 0)
