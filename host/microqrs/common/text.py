"""Making text from a board or a file safe to print."""


def printable(text: str) -> str:
    """The text without the characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)
