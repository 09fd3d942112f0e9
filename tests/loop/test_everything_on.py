from support.commands import microqrs
from support.needs import needs_image


@needs_image
def test_the_emulated_pico_loses_no_tick_with_everything_on():
    sampling = ["--target", "emulator", "--via", "dac", "--rate", 360, "--seconds", 13]
    result = microqrs("replay", "demo", *sampling, "--compress", "--fibrillation", "--json").json
    assert (result["lost_ticks"], result["mismatches"]) == (0, 0)
    assert result["compression"]["median_correlation"] > 0.97
