"""`microqrs.follow`: a live board, piece after piece."""

import numpy as np
import pytest

import microqrs
from microqrs.events import Beat, Boundaries
from support.live import of_kind
from support.needs import needs_unix
from support.stand_in_board import as_target, board_on, patient
from uqrs.protocol import NO_SAMPLE

RATE_HZ = 250
BEATS_S = patient().annotations.times_s
RESET_S = 6


def joined(pieces, field):
    return np.concatenate([getattr(piece.beats, field) for piece in pieces])


def counts_in(pieces):
    return np.concatenate([piece.counts for piece in pieces])


def followed_through_a_reset(monkeypatch, *settings, **options):
    pieces = []
    with board_on("rp2") as board:
        target = as_target(board, monkeypatch)
        for piece in microqrs.follow(target, *settings, seconds=13, every_s=0.5, **options):
            pieces.append(piece)
            if len(pieces) == 2 * RESET_S:
                board.reset()
    return pieces


@needs_unix
def test_the_pieces_make_one_signal_and_keep_their_boundaries():
    settings = microqrs.Settings("box", boundaries=True)
    pieces = list(microqrs.follow("unix", settings, seconds=4, every_s=0.05))
    times_s, onsets_s = joined(pieces, "time_s"), joined(pieces, "onset_s")
    expected = microqrs.detect(counts_in(pieces) / 1000, 250, detector="box", boundaries=True)
    assert len(pieces) > 50 and np.isfinite(onsets_s).sum() >= 3
    np.testing.assert_array_equal([times_s, onsets_s], [expected.time_s, expected.onset_s])


@pytest.mark.parametrize("raw", [True, False])
@pytest.mark.parametrize("settings", [None, microqrs.Settings("box", boundaries=True)])
def test_time_goes_on_through_a_reset_and_no_interval_spans_it(monkeypatch, settings, raw):
    pieces = followed_through_a_reset(monkeypatch, settings, raw=raw)
    assert [text for piece in pieces for text in piece.notices] == ["the board was reset"]
    assert pieces[-1].stream.detector == ("box" if settings else "fusion")
    times_s = joined(pieces, "time_s")
    assert len(times_s) == sum(len(of_kind(piece.events, Beat)) for piece in pieces)
    before, after = times_s[times_s < RESET_S], times_s[times_s >= RESET_S]
    assert min(len(before), len(after)) >= 6
    # The stand-in's patient starts again with the board.
    assert before == pytest.approx(BEATS_S[: len(before)], abs=0.2)
    assert after - RESET_S == pytest.approx(BEATS_S[: len(after)], abs=0.2)
    assert np.flatnonzero(np.isnan(joined(pieces, "rr_ms"))).tolist() == [0, len(before)]
    assert np.isfinite(joined(pieces, "onset_s")[-4:-1]).all() == bool(settings)

    counts = counts_in(pieces)
    assert len(counts) == pytest.approx(13 * RATE_HZ * raw, rel=0.03)
    if raw:
        assert np.flatnonzero(counts == NO_SAMPLE) / RATE_HZ == pytest.approx(RESET_S, abs=0.3)
        assert (counts[np.rint(times_s * RATE_HZ).astype(int)] > np.median(counts) + 1000).all()


def test_without_the_ecg_a_beat_waits_for_its_boundaries_but_not_for_the_end(monkeypatch):
    settings = microqrs.Settings(boundaries=True)
    with board_on("rp2") as board:
        target = as_target(board, monkeypatch)
        pieces = list(microqrs.follow(target, settings, seconds=8, every_s=0.125, raw=False))
    sent = sum(len(of_kind(piece.events, Boundaries)) for piece in pieces)
    assert np.isfinite(joined(pieces, "onset_s")).sum() == sent >= 8
    for number, piece in enumerate(pieces, 1):
        assert (0.125 * number - piece.beats.reported_s < 2).all()


@pytest.mark.parametrize("joining_s", [2.0, 2.2, 2.4, 2.6])
def test_a_listener_gets_all_the_boundaries_that_the_profile_asks_for(monkeypatch, joining_s):
    with board_on("rp2", analyses={"boundaries": True}) as board:
        board.run(joining_s)
        pieces = list(microqrs.follow(as_target(board, monkeypatch), seconds=3, every_s=0.05))
    sent = sum(len(of_kind(piece.events, Boundaries)) for piece in pieces)
    assert np.isfinite(joined(pieces, "onset_s")).sum() == sent >= 2
