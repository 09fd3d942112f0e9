"""What stands between MicroPython and a compiled kernel, in LLVM's language.

The code is loaded as a viper function of an .mpy file in format 6.3, so it keeps viper's
conventions (py/emitnative.c), and reaches the runtime through its table (py/nativeglue.h).
"""

from microqrs.device.builds.compiler.translation import (
    HANDLE,
    NUMBERS,
    Value,
    argument_kinds,
    result_kind,
)
from microqrs.device.builds.scopes import Kernel

ENTRY = "entry"

# Places in mp_fun_table.
_FALSE, _FROM_OBJECT, _TO_OBJECT, _CALL, _UNPACK = 1, 3, 4, 27, 39
_CHECK_ARGUMENTS, _FLOOR_DIVIDE, _MODULO = 44, 46, 47
# Viper's numbers for its types. Every pointer is converted alike.
_BOOL, _INT, _POINTER = 1, 2, 5

_SHARED = f"""
define internal ptr @word(ptr %words, i32 %index) alwaysinline #0 {{
  %address = getelementptr inbounds ptr, ptr %words, i32 %index
  %word = load ptr, ptr %address, !invariant.load !{{}}
  ret ptr %word
}}
define internal ptr @helper(ptr %constants, i32 %index) alwaysinline #0 {{
  %place = load i32, ptr @function_table
  %table = call ptr @word(ptr %constants, i32 %place)
  %helper = call ptr @word(ptr %table, i32 %index)
  ret ptr %helper
}}
; A bytes object is its type, hash, length and data.
define internal ptr @table(ptr %constants, i32 %place) alwaysinline #0 {{
  %bytes = call ptr @word(ptr %constants, i32 %place)
  %data = call ptr @word(ptr %bytes, i32 3)
  ret ptr %data
}}
define internal i32 @convert(ptr %constants, i32 %object, i32 %type) alwaysinline #0 {{
  %helper = call ptr @helper(ptr %constants, i32 {_FROM_OBJECT})
  %word = call i32 %helper(i32 %object, i32 %type)
  ret i32 %word
}}
; A small integer n is the object 2n + 1. For a pointer, it is the address.
define internal i32 @unbox(ptr %constants, i32 %object, i32 %type) alwaysinline #0 {{
  %odd = trunc i32 %object to i1
  br i1 %odd, label %small, label %other
small:
  %number = ashr i32 %object, 1
  ret i32 %number
other:
  %converted = call i32 @convert(ptr %constants, i32 %object, i32 %type)
  ret i32 %converted
}}
define internal i32 @unbox_int(ptr %constants, i32 %object) alwaysinline #0 {{
  %number = call i32 @unbox(ptr %constants, i32 %object, i32 {_INT})
  ret i32 %number
}}
define internal ptr @unbox_pointer(ptr %constants, i32 %object) alwaysinline #0 {{
  %address = call i32 @unbox(ptr %constants, i32 %object, i32 {_POINTER})
  %pointer = inttoptr i32 %address to ptr
  ret ptr %pointer
}}
; The last item comes first.
define internal void @unpack(ptr %constants, ptr %whole, i32 %count, ptr %items) alwaysinline #0 {{
  %helper = call ptr @helper(ptr %constants, i32 {_UNPACK})
  call void %helper(ptr %whole, i32 %count, ptr %items)
  ret void
}}
; An exception leaves by a long jump, so nothing has to be unwound.
define internal i32 @call(ptr %constants, ptr %callee, i32 %count, ptr %objects) alwaysinline #0 {{
  %helper = call ptr @helper(ptr %constants, i32 {_CALL})
  %result = call i32 %helper(ptr %callee, i32 %count, ptr %objects)
  ret i32 %result
}}
define internal i32 @box_int(ptr %constants, i32 %number) alwaysinline #0 {{
  %doubled = shl i32 %number, 1
  %signs = xor i32 %doubled, %number
  %fits = icmp sge i32 %signs, 0
  br i1 %fits, label %small, label %large, !prof !1
small:
  %object = or i32 %doubled, 1
  ret i32 %object
large:
  %helper = call ptr @helper(ptr %constants, i32 {_TO_OBJECT})
  %allocated = call i32 %helper(i32 %number, i32 {_INT})
  ret i32 %allocated
}}
define internal i32 @box_bool(ptr %constants, i32 %truth) alwaysinline #0 {{
  %true = icmp ne i32 %truth, 0
  %index = select i1 %true, i32 {_FALSE + 1}, i32 {_FALSE}
  %pointer = call ptr @helper(ptr %constants, i32 %index)
  %object = ptrtoint ptr %pointer to i32
  ret i32 %object
}}
; Without these, LLVM would call a C library or read tables out of the code, which an ESP32-C3
; can only do a word at a time.
attributes #0 = {{ nounwind "no-builtins" "no-jump-tables"="true" "frame-pointer"="none" }}
!0 = !{{!"arrays"}}
!1 = !{{!"branch_weights", i32 1000, i32 1}}
"""

_WIDTH = """
!{bits} = !{{!{bits}0, !{bits}0, i64 0}}
!{bits}0 = !{{!"{bits} bits", !0}}
"""

# ARMv6-M cannot divide, and the runtime's helpers use the RP2040's divider.
_DIVISION_BY_HELPER = """
define internal i32 @{name}(ptr %constants, i32 %a, i32 %b) alwaysinline #0 {{
  %helper = call ptr @helper(ptr %constants, i32 {index})
  %result = call i32 %helper(i32 %a, i32 %b) nounwind willreturn memory(none)
  ret i32 %result
}}
"""

# The processor rounds towards zero, and Python downwards.
_DIVISION = """
define internal i32 @{name}(ptr %constants, i32 %a, i32 %b) alwaysinline #0 {{
  %quotient = sdiv i32 %a, %b
  %remainder = srem i32 %a, %b
  %inexact = icmp ne i32 %remainder, 0
  %signs = xor i32 %remainder, %b
  %opposed = icmp slt i32 %signs, 0
  %too_high = and i1 %inexact, %opposed
  %change = select i1 %too_high, i32 {change}, i32 0
  %result = add i32 {truncated}, %change
  ret i32 %result
}}
"""


def support(can_divide: bool) -> str:
    """What a translated kernel refers to."""
    parts = [_SHARED, *(_WIDTH.format(bits=bits) for bits in (8, 16, 32))]
    if can_divide:
        parts.append(_DIVISION.format(name="floor_divide", truncated="%quotient", change="-1"))
        parts.append(_DIVISION.format(name="modulo", truncated="%remainder", change="%b"))
    else:
        parts.append(_DIVISION_BY_HELPER.format(name="floor_divide", index=_FLOOR_DIVIDE))
        parts.append(_DIVISION_BY_HELPER.format(name="modulo", index=_MODULO))
    return "".join(parts)


def entry(kernel: Kernel) -> str:
    """The function that MicroPython calls: it checks and converts the arguments and the result."""
    kinds = argument_kinds(kernel)
    lines, values = [], ["ptr %constants"]
    for n, kind in enumerate(kinds):
        lines.append(f"%at{n} = getelementptr inbounds i32, ptr %objects, i32 {n}")
        lines.append(f"%object{n} = load i32, ptr %at{n}")
        given = f"ptr %constants, i32 %object{n}"
        if kind == "int":
            lines.append(f"%value{n} = call i32 @unbox_int({given})")
        elif kind == HANDLE:
            lines.append(f"%value{n} = inttoptr i32 %object{n} to ptr")
        elif kind in NUMBERS:
            lines.append(f"%value{n} = call i32 @convert({given}, i32 {_BOOL})")
        else:
            lines.append(f"%value{n} = call ptr @unbox_pointer({given})")
        values.append(str(Value(f"%value{n}", kind)))
    conversions = "\n".join(lines)
    signature = len(kinds) << 17 | len(kinds) << 1  # the fewest and the most arguments
    return f"""
define i32 @{ENTRY}(ptr %function, i32 %count, i32 %keywords, ptr %objects) #0 {{
  %module = call ptr @word(ptr %function, i32 1)
  %constants = call ptr @word(ptr %module, i32 3)
  %difference = xor i32 %count, {len(kinds)}
  %faults = or i32 %difference, %keywords
  %fine = icmp eq i32 %faults, 0
  br i1 %fine, label %run, label %refuse, !prof !1
refuse:
  %check = call ptr @helper(ptr %constants, i32 {_CHECK_ARGUMENTS})
  call void %check(i32 %count, i32 %keywords, i32 {signature})
  unreachable
run:
  {conversions}
  %result = call i32 @"{kernel.symbol}"({", ".join(values)})
  %boxed = call i32 @box_{result_kind(kernel)}(ptr %constants, i32 %result)
  ret i32 %boxed
}}
"""
