"""The stock build is rewritten to spare the heap. It must do what its source does."""

import ast
import platform

import pytest

from microqrs.common.settings import Settings
from microqrs.device import builds
from microqrs.device.builds.folding import fold_constants
from microqrs.device.builds.shortening import shorten_names
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from support.live import assert_as_the_reference, profile
from support.pipelines import expected_events
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard

needs_x64 = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")


@needs_x64
@pytest.mark.parametrize(("port", "name"), [("rp2", "pico"), ("esp32", "esp32")])
def test_it_samples_and_takes_injection(port, name):
    counts = ecg_counts(250, 10)
    with StandInBoard(profile(name), port, firmware=builds.build("x64")) as board:
        with Live(board.connect(), Settings()) as live:
            items = live.read(6) + live.stop()
        assert_as_the_reference(items, Settings(), live.stream)
        for settings in (
            Settings(compress=True, fibrillation=True),
            Settings("box", {"filter": "60hz"}, boundaries=True),
        ):
            injection = Injection(board.connect(), settings.start_body(250, 200))
            assert list(injection.play([counts])) == expected_events(counts, settings, 250)


def rewritten(change, **sources):
    trees = {f"uqrs/{name}.py": ast.parse(source) for name, source in sources.items()}
    change(trees)
    return [ast.unparse(tree) for tree in trees.values()]


def test_a_constant_is_folded_unless_its_name_is_needed():
    owner, user = rewritten(
        fold_constants,
        owner="A = const(-2)\nB = const(3)\nC = const(4)\nD = const(5)\n__all__ = ['D']",
        user="from uqrs import owner\nfrom uqrs.owner import B, C\n"
        "x = owner.A ** B\ndef f(C): return C",
    )
    assert user.startswith("from uqrs.owner import C\nx = (-2) ** 3\n") and "return C" in user
    assert [line[0] for line in owner.splitlines()[:4]] == ["_", "_", "C", "D"]


def test_only_names_that_nothing_else_can_use_are_shortened():
    parent, child = rewritten(
        shorten_names,
        parent="class P:\n def f(self, first, second):\n  self._own = self._seen = first + second",
        child="class C(P):\n def g(self, other):\n  self._new = other._seen\n  self.f(1, second=2)",
    )
    assert "def f(self, _0, second):\n        self._1 = self._seen = _0 + second" in parent
    assert "self._0 = _0._seen" in child
