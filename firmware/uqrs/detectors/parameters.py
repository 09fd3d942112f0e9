"""Checking a detector's parameters. A board that sets none never loads this."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def check(name: str, table: "dict[str, Any]", given: "dict[str, Any]") -> None:
    """`table` is the PARAMETERS of the detector of that name."""
    for key, value in given.items():
        if key not in table:
            known = ", ".join(sorted(table)) or "none"
            raise ValueError(f"{name} has no parameter '{key}'; it has {known}")
        rule = table[key]
        if len(rule) == 3:
            valid = isinstance(value, int) and rule[1] <= value <= rule[2]
            wanted = f"a whole number from {rule[1]} to {rule[2]}"
        elif len(rule) == 2:
            valid = value in rule[1]
            wanted = "one of " + ", ".join(rule[1])
        else:
            valid = isinstance(value, str)
            wanted = "text"
        if not valid:
            raise ValueError(f"{name}: {key} must be {wanted}, not " + repr(value))
