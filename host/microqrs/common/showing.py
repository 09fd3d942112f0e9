"""What the stages need in order to show something to a person, without knowing where."""

from collections.abc import Callable

# Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


def printable(text: str) -> str:
    """Text from a board or a file, without the characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)
