from microqrs.beats.redrawing import redraw
from microqrs.link.live import Live
from support.commands import microqrs
from support.live import profile
from support.needs import needs_image
from support.stand_in_board import StandInBoard


@needs_image
def test_the_emulated_pico_loses_no_tick_with_everything_on():
    sampling = ["--target", "emulator", "--via", "dac", "--rate", 360, "--seconds", 13]
    result = microqrs("replay", "demo", *sampling, "--compress", "--fibrillation", "--json").json
    assert (result["lost_ticks"], result["mismatches"]) == (0, 0)
    assert result["compression"]["median_correlation"] > 0.97


def test_a_host_can_draw_every_qrs_whenever_it_joins():
    with StandInBoard(profile(analyses={"compress": True})) as board:
        board.run(10)
        for pause_s in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
            board.run(pause_s)
            with Live(board.connect(), raw=False) as live:
                drawings = list(redraw(live.read(3), live.stream.rate_hz))
            assert len(drawings) > 1
            assert all(len(drawing.counts) for drawing in drawings)
