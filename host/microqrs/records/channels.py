"""Choosing the ECG among a file's channels."""

import re
from collections.abc import Sequence

from microqrs.errors import InputError

Channel = str | int | None

_ECG_WORD = re.compile(r"e[ck]g|экг|心电|心電", re.IGNORECASE)
_LEAD = re.compile(
    r"(lead|ableitung)?[ _-]*(ml)?[ _-]*(i{1,3}|av[rlf]|v[1-9]|mcl\d?|c[ms]\d)|lead[ _-]*\d?",
    re.IGNORECASE,
)
_MOST_NAMED = 24


def names_ecg(name: str) -> bool:
    """Whether a channel's name says that it is an ECG."""
    return bool(_ECG_WORD.search(name) or _LEAD.fullmatch(name.strip()))


def list_channels(names: Sequence[str], indices: Sequence[int] | None = None) -> str:
    indices = range(len(names)) if indices is None else indices
    listed = [f"{i} ({names[i]})" if names[i] else str(i) for i in indices[:_MOST_NAMED]]
    return ", ".join(listed) + (", ..." if len(indices) > _MOST_NAMED else "")


def find_channel(names: Sequence[str], wanted: str | int, source: str) -> int:
    """The index of the channel with this name, in any case, or else with this index from 0."""
    if isinstance(wanted, str):
        for spelling in (str.strip, lambda name: name.strip().casefold()):
            spelt = [spelling(name) for name in names]
            if spelling(wanted) in spelt:
                return spelt.index(spelling(wanted))
    if str(wanted).strip().isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{source} has no channel {wanted!r}; it has {list_channels(names)}")
