"""A chip's model on the stand-in board's SPI bus. This runs under MicroPython's unix port."""

import machine
import world
from world import own_work


def attach(models_path, section, **options):
    """Makes world.chip. The electrodes have what the analogue input would, before its amplifier."""
    models = {}
    with open(models_path) as file:  # noqa: PTH123
        exec(file.read(), models)

    def input_mv(time_s):
        return (world.signal_mv[int(1000 * time_s) % len(world.signal_mv)] - 1650) / 1100

    if "channel" in section:
        options["channel"] = section["channel"]
    model = models["Ads1292r" if section["kind"] == "ads1292r" else "Max30003"]
    chip = world.chip = model(input_mv, **options)
    use_pin = machine._use_pin

    @own_work
    def use_chips_pin(pin, level=None):
        chip.advance(world.now_us / 1e6)
        if pin.number == section.get("drdy"):
            return int(not chip.data_ready or chip.floating is not None)
        if pin.number == section["cs"]:
            return chip.select(not level)
        if pin.number == section.get("reset"):
            return chip.set_reset_pin(level)
        return use_pin(pin, level)

    class SPI:
        def __init__(self, number, *, baudrate, polarity, phase, sck, mosi, miso):
            assert number in ((1, 2) if world.port == "esp32" else (sck.number >> 3 & 1,))

            def transfer(sent, received):
                assert len(sent) == len(received)
                for at, byte in enumerate(sent):
                    received[at] = chip.transfer(byte, 2 * polarity + phase, baudrate)

            self.write_readinto = own_work(transfer)

    machine._use_pin = use_chips_pin
    machine.SPI = SPI
    world.time_module.sleep_us = lambda duration_us: None
