"""The errors that users see. Each is one line that names the cause."""


class MicroqrsError(Exception):
    exit_status = 1


class InputError(MicroqrsError, ValueError):
    """A record, option or profile cannot be used."""

    exit_status = 2


class LinkError(MicroqrsError):
    """The board, or the link to it, failed."""

    exit_status = 3


class ShortOfMemoryError(LinkError):
    """The board has no room for what it was asked, but may have for less."""
