"""`measure` of shape.py in Thumb assembly. A slot is named by its offset in bytes."""

# The assembler's words are not Python names, and it takes no annotations.
# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors

import micropython
from micropython import const

_SIGN = const(4 * 29)
_FEATURES = const(4 * 68)
_TEMPLATES = const(4 * 184)
_TEMPLATE = const(4 * 32)
_ITS_SIGN = const(4 * 24)
_ITS_CORE = const(4 * 27)
_ITS_SKIRT = const(4 * 28)
_ITS_DETAIL = const(4 * 29)

_CORE_START = const(6)  # the skirt after the core is as long as that before it
_CORE_STOP = const(18)
_OTHER_SIGN = const(100)


@micropython.asm_thumb
def measure(r0):
    # r0: the next feature, r1: the template's, r2: the points left, r4: the core, r12: the template
    mov(r1, _TEMPLATES // 4)
    lsl(r1, r1, 2)
    add(r1, r1, r0)
    mov(r2, 3)
    label(next_template)
    push({r0, r1, r2})
    mov(r12, r1)
    mov(r4, 0)
    ldr(r2, [r0, _SIGN])
    ldr(r3, [r1, _ITS_SIGN])
    cmp(r2, r3)
    beq(signed)
    mov(r4, _OTHER_SIGN)
    label(signed)
    add(r0, _FEATURES // 2)
    add(r0, _FEATURES // 2)

    mov(r2, _CORE_START)
    mov(r5, 0)
    label(next_skirt)  # r5: the skirt, taken from both sides at once
    ldr(r3, [r0, 0])
    ldr(r7, [r1, 0])
    asr(r7, r7, 4)
    sub(r3, r3, r7)
    bpl(before)
    neg(r3, r3)
    label(before)
    add(r5, r5, r3)
    ldr(r3, [r0, 4 * _CORE_STOP])
    ldr(r7, [r1, 4 * _CORE_STOP])
    asr(r7, r7, 4)
    sub(r3, r3, r7)
    bpl(after)
    neg(r3, r3)
    label(after)
    add(r5, r5, r3)
    add(r0, 4)
    add(r1, 4)
    sub(r2, 1)
    bne(next_skirt)
    mov(r3, r12)
    str(r5, [r3, _ITS_SKIRT])

    mov(r2, _CORE_STOP - _CORE_START)
    mov(r5, 0)
    mov(r6, 0)
    label(next_core)  # r5: the detail, r6: the previous error
    ldr(r3, [r0, 0])
    ldr(r7, [r1, 0])
    asr(r7, r7, 4)
    sub(r3, r3, r7)
    sub(r7, r3, r6)
    bpl(bent)
    neg(r7, r7)
    label(bent)
    add(r5, r5, r7)
    add(r6, r3, 0)
    bpl(erred)
    neg(r3, r3)
    label(erred)
    add(r4, r4, r3)
    add(r0, 4)
    add(r1, 4)
    sub(r2, 1)
    bne(next_core)
    pop({r0, r1, r2})
    str(r4, [r1, _ITS_CORE])
    str(r5, [r1, _ITS_DETAIL])
    add(r1, _TEMPLATE)
    sub(r2, 1)
    bne(next_template)
    mov(r0, 0)
