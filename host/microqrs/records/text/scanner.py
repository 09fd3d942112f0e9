"""Picking named lists of numbers, and their time stamps, out of JSON and of loggers' lines.

No JSON library is used, since loggers also write Python's own notation, put words and times before
each list, and are cut off in mid-line. Nothing is kept but the open brackets and a few packets.
"""

import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.channels import names_ecg, names_other_signal
from microqrs.records.columns import Column
from microqrs.records.units import voltage_unit

# A list within a list is a row of channels, a packet or a whole channel, by its length.
LONGEST_ROW = 16
LONGEST_PACKET = 512

_TOKEN = re.compile(
    r"""(?P<open>[\[{])|(?P<close>[\]}])|(?P<end>\n)
    |"?(?P<time>(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_])?\d\d?:\d\d:\d\d(?:[.,]\d{1,9}(?![.\d]))?
        (?:Z|[-+]\d\d:?\d\d)?)"?
    |"\d{1,12}"[ ]?:  # a row's number, as pandas writes it
    |(?P<number>[-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][-+]?\d{1,3})?)
    |(?:"(?P<text>[^\W\d][^"\n]{0,200}|[^"\n\[\]{},]{0,99}/[^"\n\[\]{},]{0,99})"
        |(?P<word>[^\W\d][\w.]{0,80})'?)(?P<colon>[ ]{0,9}[:=])?""",
    re.VERBOSE,
)
_NUMBERS = re.compile(r"[,\s]{0,99}([-+\d][-+\d.eE,\s]{0,4000})(?=[\],\s])")
_NUMBERS_IN_LINE = re.compile(_NUMBERS.pattern.replace(r",\s]{", r", \t]{"))
_NEW_LIST = re.compile(r"[^\[\]\n]{0,300}\[")
_LONGEST_TOKEN = 5000
_MISSING = ("null", "none", "nan", "na", "n/a", "inf", "infinity", "undefined")
_DEEPEST = 64
_MOST_STAMPS = 4
_MOST_CELLS_HELD = 1 << 15


@dataclass(slots=True)
class Packet:
    key: str  # of the list
    cells: list[str]
    signal: str = ""  # the nearest key or text around it that names a signal
    stamps: dict[str, str] | None = None  # those nearest to it

    @property
    def name(self) -> str:
        is_plain = self.signal in ("", self.key) or _names_clock(self.key)
        return self.key if is_plain else f"{self.signal}.{self.key}".rstrip(".")


@dataclass(slots=True)
class _Scope:
    """A line, or what is inside a pair of brackets."""

    bracket: str
    key: str
    signal: str = ""
    cells: list[str] = field(default_factory=list)
    stamps: dict[str, str] = field(default_factory=dict)
    packets: list[Packet] = field(default_factory=list)  # waiting for a name or a stamp to follow
    lists: int = 0
    has_given: bool = False  # some of its packets were given out, so its name may not change


@lru_cache(maxsize=4096)
def _names_signal(text: str) -> bool:
    return names_ecg(text) or names_other_signal(text)


@lru_cache(maxsize=4096)
def _names_clock(key: str) -> bool:
    column = Column(0, key, np.empty(0))
    return column.named_as_time or column.named_as_counter


class Scanner:
    def __init__(self, source: str, is_json: bool) -> None:
        self._source = source
        self._numbers = _NUMBERS if is_json else _NUMBERS_IN_LINE
        self._is_json = is_json
        self._scopes = [_Scope("", "")]
        self._key = self._word = ""  # the key that waits for a value, and the line's latest word
        self._held = 0
        self._ready: list[Packet] = []
        self.unit: str | None = None  # of voltage, if a field states one

    def packets(self, pieces: Iterable[str]) -> Iterator[Packet]:
        rest = ""
        for piece in pieces:
            rest += piece
            if len(rest) > 4 * _LONGEST_TOKEN:
                rest = rest[(yield from self._scan(rest, len(rest) - _LONGEST_TOKEN)) :]
        yield from self._scan(rest, len(rest))
        while len(self._scopes) > 1:
            self._close()
        self._end_line()
        yield from self._ready

    def _scan(self, text: str, limit: int) -> Generator[Packet, None, int]:
        """Take the tokens that begin before `limit`. Returns where the next may begin."""
        at = 0
        while at < limit:
            scope = self._scopes[-1]
            if scope.bracket == "[" and (run := self._numbers.match(text, at)):
                self._add_cells(scope, run[1].replace(",", " ").split())
                at = run.end()
            elif (token := _TOKEN.search(text, at)) and token.start() < limit:
                self._take(token, scope)
                at = token.end()
            else:
                at = limit
            if self._held > _MOST_CELLS_HELD:
                self._give_early()
            if self._ready:
                yield from self._ready
                self._ready = []
        return at

    def _take(self, token: re.Match[str], scope: _Scope) -> None:
        kind = token.lastgroup
        if kind == "number" or kind == "time":
            self._take_value(scope, token[kind], kind == "time")
        elif kind == "colon":
            if scope.bracket == "[":  # the line before was cut short
                self._close()
                self._take_line_end()
            self._key = token["text"] or token["word"]
            self._take_word(self._scopes[-1], self._key, is_key=True)
        elif kind == "text" or kind == "word":
            if token[kind].lower() in _MISSING:
                self._take_value(scope, "nan", False)
            else:
                self._take_word(scope, token[kind], is_key=False)
        elif kind == "open":
            self._open(token[kind], scope)
        elif kind == "close" and scope.bracket:
            self._close()
        elif kind == "end":
            is_in_list = scope.bracket == "[" and scope.cells and not self._is_json
            if is_in_list and _NEW_LIST.match(token.string, token.end()):  # it was cut short
                self._close()
            self._take_line_end()

    def _take_line_end(self) -> None:
        if len(self._scopes) == 1:
            self._end_line()

    def _take_word(self, scope: _Scope, text: str, is_key: bool) -> None:
        if not scope.bracket:
            self._word = text
        # In brackets a key names only its own value. On a bare line it names what follows too.
        names_scope = not (is_key and scope.bracket) and not scope.has_given
        if names_scope and not scope.signal and _names_signal(text):
            scope.signal = text
        if not is_key:
            if "unit" in self._key.lower():
                self.unit = self.unit or voltage_unit(text)
            self._key = ""

    def _take_value(self, scope: _Scope, cell: str, is_time: bool) -> None:
        key, self._key = self._key, ""
        if key and (is_time or _names_clock(key)):
            if len(scope.stamps) < _MOST_STAMPS:
                scope.stamps[key] = cell
        elif key:
            scope.packets.append(Packet(key, [cell], key if _names_signal(key) else ""))
            self._held += 1
        elif scope.bracket:
            self._add_cells(scope, [cell])
        elif len(scope.stamps) < _MOST_STAMPS:
            scope.stamps[f"stamp {len(scope.stamps) + 1}"] = cell

    def _add_cells(self, scope: _Scope, cells: list[str]) -> None:
        scope.cells += cells
        self._held += len(cells)

    def _open(self, bracket: str, outer: _Scope) -> None:
        if len(self._scopes) > _DEEPEST:
            raise InputError(f"{self._source} has brackets over {_DEEPEST} deep: export it as CSV")
        key = self._key or (outer.key if outer.bracket else self._word)
        self._scopes.append(_Scope(bracket, key))
        self._key = ""

    def _close(self) -> None:
        scope = self._scopes.pop()
        outer, self._key = self._scopes[-1], ""
        if not outer.bracket and len(scope.cells) == 1 and not scope.has_given and not scope.key:
            self._take_value(outer, scope.cells[0], False)  # a terminal's "[10:00:00.123]"
        else:
            self._pack(scope, outer)
        outer.lists += 1
        outer.packets += self._labelled(scope)

    def _pack(self, scope: _Scope, outer: _Scope) -> None:
        """Make packets of the cells in a list."""
        cells, scope.cells = scope.cells, []
        is_inner = scope.bracket == outer.bracket == "["
        if is_inner and len(cells) <= LONGEST_ROW and not scope.has_given:
            scope.packets += [Packet(f"{scope.key}[{i}]", [c]) for i, c in enumerate(cells)]
        elif cells:
            is_channel = is_inner and (scope.has_given or len(cells) > LONGEST_PACKET)
            key = f"{scope.key}[{outer.lists}]" if is_channel else scope.key
            scope.packets.append(Packet(key, cells))

    def _labelled(self, scope: _Scope) -> list[Packet]:
        """Take the scope's packets, and give its name and stamps to those that have none."""
        packets, scope.packets = scope.packets, []
        signal = scope.key if _names_signal(scope.key) else ""
        signal = (scope.signal or signal) if scope.bracket != "[" else signal
        stamped = set()
        for packet in packets:
            packet.signal = packet.signal or signal
            if packet.stamps is None and scope.stamps:
                name = packet.signal, packet.key
                packet.stamps = {} if name in stamped else scope.stamps
                stamped.add(name)
        return packets

    def _end_line(self) -> None:
        self._ready += self._labelled(self._scopes[0])
        self._scopes[0] = _Scope("", "")
        self._key = self._word = ""
        self._held = 0

    def _give_early(self) -> None:
        """In a long document, packets cannot wait for the end of the brackets around them.

        The scopes inside the fullest one hold a packet that is not yet whole, so they do wait.
        """

        def size(scope: _Scope) -> int:
            return len(scope.cells) + sum(len(packet.cells) for packet in scope.packets)

        sizes = list(map(size, self._scopes))
        fullest = sizes.index(max(sizes))
        for depth in range(fullest, 0, -1):
            scope, outer = self._scopes[depth], self._scopes[depth - 1]
            scope.has_given = True
            self._pack(scope, outer)
            outer.packets += self._labelled(scope)
        self._scopes[0].has_given = True
        self._ready += self._labelled(self._scopes[0])
        self._held = sum(sizes[fullest + 1 :])
