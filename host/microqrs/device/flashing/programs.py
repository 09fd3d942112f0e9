"""Reading a user's own start-up program, for `flash --main`."""

import ast
import codecs
import io
import json
import tokenize
import warnings
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.device.flashing.plan import Program


def read_program(path: Path) -> Program:
    """Plain UTF-8 goes to the board byte for byte. A board reads nothing else, not even a BOM."""
    path = path.expanduser()
    try:
        text = _decode(path.read_bytes())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ast.parse(text)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text; save it as that") from error
    except SyntaxError as error:
        place = f"{path}, line {error.lineno}" if error.lineno else path
        raise InputError(f"{place}: {error.msg}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a Python program") from error
    if not text.strip():
        raise InputError(f"{path} is empty")
    return Program(path, text.encode())


def _decode(content: bytes) -> str:
    if (wide := json.detect_encoding(content)) not in ("utf-8", "utf-8-sig"):
        return content.decode(wide)
    try:
        return content.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeError:
        try:
            declared, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        except SyntaxError:
            declared = "utf-8"
        return content.decode(declared)
