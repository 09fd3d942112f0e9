"""Choosing the ECG among a file's channels."""

import logging
import re
from collections.abc import Callable, Sequence

from microqrs.common.errors import InputError

log = logging.getLogger(__name__)

Channel = str | int | None

_ECG = re.compile(r"e[ck]g|экг|心电|心電", re.IGNORECASE)
_LEAD = re.compile(
    r"(lead|ableitung)?[ _-]*(ml)?[ _-]*(i{1,3}|av[rlf]|v[1-9]|mcl\d?|c[ms]\d)|lead[ _-]*\d",
    re.IGNORECASE,
)
_OTHER = re.compile(
    r"\b(hr|rri?|ibi|bpm|hrv|rate|pulse?|acc(el\w*)?|gyro?\w*|mag|ppg|pleth|resp\w*|spo|sao|abp"
    r"|bp|eda|gsr|eeg|emg|eog|temp(eratur\w*)?|batt\w*|status|quality|marker|events?|labels?"
    r"|annotations?|peaks?|beats?|off|lo|threshold|flags?)\b"
)
_MOST_NAMED = 24


def words(name: str) -> str:
    """A name's words in lower case: "ecgRaw_2" gives "ecg raw"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+", spaced)).lower()


def names_other_signal(name: str) -> bool:
    return bool(_OTHER.search(words(name)))


def names_ecg(name: str) -> bool:
    bare = re.sub(r"[(\[].*|[ _/][munµμ]V$", "", name).strip()
    return bool(_ECG.search(name) or _LEAD.fullmatch(bare)) and not names_other_signal(name)


def names_lead_two(name: str) -> bool:
    return names_ecg(name) and not {"ii", "mlii"}.isdisjoint(words(name).split())


def choose_channel(
    names: Sequence[str],
    wanted: Channel,
    source: str,
    likely: Callable[[list[int]], list[int]],
) -> int:
    """The wanted channel, or the first that is named as an ECG, or the only likely one.

    `likely` narrows down the channels whose names say nothing.
    """
    if not names:
        raise InputError(f"{source} holds no signal")
    if wanted is not None:
        return find_channel(names, wanted, source)
    if len(names) == 1:
        if names_other_signal(names[0]):
            log.warning("%s: its only signal, %r, may not be an ECG", source, names[0])
        return 0
    named = [index for index, name in enumerate(names) if names_ecg(name)]
    if named:
        return named[0]
    found = likely([index for index, name in enumerate(names) if not names_other_signal(name)])
    if len(found) != 1:
        raise InputError(
            f"{source}: cannot tell which channel is the ECG; choose with --channel from "
            + _list_channels(names, found or None)
        )
    return found[0]


def _list_channels(names: Sequence[str], indices: Sequence[int] | None = None) -> str:
    indices = range(len(names)) if indices is None else indices
    listed = [f"{i} ({names[i]})" if names[i] else str(i) for i in indices[:_MOST_NAMED]]
    return ", ".join(listed) + (", ..." if len(indices) > _MOST_NAMED else "")


def find_channel(names: Sequence[str], wanted: str | int, source: str) -> int:
    """The index of the channel with this name, in any case, or else with this index from 0."""
    if isinstance(wanted, str):
        for spelling in (str.strip, str.casefold, _without_unit):
            spelt = [spelling(name) for name in names]
            if spelling(wanted) in spelt:
                return spelt.index(spelling(wanted))
        for index, name in enumerate(names):  # a second name, as in "A2 (ECG)"
            if f"({wanted.strip().casefold()})" in name.casefold() and not wanted.isdecimal():
                return index
    if str(wanted).strip().isdecimal() and len(str(wanted)) < 9 and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{source} has no channel {wanted!r}; it has {_list_channels(names)}")


def _without_unit(name: str) -> str:
    return re.sub(r"[(\[].*", "", name).strip().casefold()
