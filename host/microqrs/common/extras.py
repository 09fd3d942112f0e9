"""Importing what only some users install."""

import importlib
from types import ModuleType

from microqrs.common.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which of the distribution's extras brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise InputError(
            f"this needs {package}: install microqrs with its '{extra}' extra "
            f"(in the checkout, pip install '.[{extra}]')"
        ) from error
