"""`machine` for the unix port, with the habits of MicroPython's esp32 and rp2 ports."""

import world
from world import own_work

_ESP32_TIMERS = range(4)
_ESP32_TIMER_HZ = 10_000_000
_SUPPLY_MV = 3300

_DAC_REGISTERS = (0x3FF48484, 0x3FF48488)
_DAC_ON = 0x80060400  # its drive strength, and the bits that switch it on


class _Memory:
    def __init__(self):
        self.written = {}

    def __getitem__(self, address):
        assert address in _DAC_REGISTERS
        return _DAC_ON | 77 << 19

    def __setitem__(self, address, word):
        if address in _DAC_REGISTERS:
            assert word & ~(0xFF << 19) == _DAC_ON
            _set_dac(word >> 19 & 0xFF, 256)
        else:
            self.written[address] = word


mem32 = _Memory()


class RTC:
    def memory(self, content=None):
        if content is not None:
            world.rtc_memory = bytes(content)
        return world.rtc_memory


class Timer:
    PERIODIC = 1

    def __init__(self, number=-1):
        if number not in (_ESP32_TIMERS if world.port == "esp32" else (-1,)):
            raise ValueError("Timer doesn't exist")

    def init(self, *, mode, freq, callback, hard=None):
        if hard and world.port == "esp32":
            raise ValueError("hard Timers are not implemented")
        if hard is not None and world.port == "rp2-1.25":
            raise TypeError("extra keyword arguments given")
        world.timer_starts += 1
        if world.port == "esp32" and world.timer_starts > 255:
            raise SystemExit("the chip has frozen")
        source_hz = _ESP32_TIMER_HZ if world.port == "esp32" else 1_000_000
        period_ns = source_hz // freq * (1_000_000_000 // source_hz)
        self._period_ps = period_ns * (1_000_000 + world.timer_error_ppm) // 1000
        self.started_us = world.now_us
        self.fired = 0
        self.hard = bool(hard)
        self.callback = callback
        self.deinit()
        world.timers.append(self)

    def due_us(self):
        return self.started_us + (self.fired + 1) * self._period_ps // 1_000_000

    def deinit(self):
        if self in world.timers:
            world.timers.remove(self)


@own_work
def _use_pin(pin, level=None):
    if pin.number == world.failing_pin:
        world.failing_pin = None
        raise RuntimeError("the pin failed")
    if level is not None:
        world.edges.append((world.now_us, pin.number, int(level)))
        return None
    level = world.pins.get(pin.number, pin.resting)
    return int(level(world.now_us) if callable(level) else level)


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN = range(4)

    def __init__(self, number, mode=IN, pull=None, value=None):
        self.number = number
        self.resting = pull == Pin.PULL_UP

    def __call__(self, level=None):
        return _use_pin(self, level)


@own_work
def _read_adc(adc):
    if world.read_errors:
        raise world.read_errors.pop(0)
    millivolts = world.input_mv()
    code = 0 if millivolts < adc.blind_mv else min(millivolts * 4096 // adc.range_mv, 4095)
    return code << 4 | code >> 8


class _Rp2Adc:
    blind_mv = 0
    range_mv = _SUPPLY_MV

    def __init__(self, pin):
        assert isinstance(pin, Pin), "a bare channel leaves the pad drawing current"

    def read_u16(self):
        return _read_adc(self)


class _Esp32Adc(_Rp2Adc):
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    blind_mv = 100

    def __init__(self, pin, atten=0):  # the default of versions up to 1.25
        self.range_mv = (1100, 1500, 2200, 3100)[atten]


ADC = _Esp32Adc if world.port == "esp32" else _Rp2Adc


@own_work
def _set_dac(level, levels):
    assert 0 <= level < levels
    world.dac_mv = level * _SUPPLY_MV // levels
    world.dac_log.append((world.now_us, world.dac_mv))


class DAC:
    def __init__(self, pin):
        if world.port != "esp32" or pin.number not in (25, 26):
            raise ValueError("invalid pin")
        if pin.number in world.claimed_dacs:
            raise OSError(-259, "ESP_ERR_INVALID_STATE")
        world.claimed_dacs.append(pin.number)

    def write(self, level):
        _set_dac(level, 256)


class PWM:
    def __init__(self, pin, freq, duty_u16):
        pass

    def duty_u16(self, level):
        _set_dac(level, 65536)


class Mcp4725:
    def write(self, data):
        assert len(data) == 2
        _set_dac(data[0] << 8 | data[1], 4096)


class Ads1x15:
    """Input 0 at a range of 4096 mV only. The emulator's circuit has the whole chip."""

    def __init__(self):
        self._result = 0
        self._pointer = 0

    def write(self, data):
        self._pointer = data[0]
        if len(data) == 3 and self._pointer == 1 and data[1] == 0xC3:
            self._result = world.input_mv() * 8

    def read(self, buffer):
        buffer[:] = (self._result if self._pointer == 0 else 0).to_bytes(2, "big")


@own_work
def _transfer(address, method, buffer):
    if address not in world.i2c_chips:
        raise OSError(19)
    getattr(world.i2c_chips[address], method)(buffer)


class I2C:
    def __init__(self, number, *, sda, scl, freq, timeout):
        pass

    def writeto(self, address, data, stop=True):
        if world.port == "esp32" and not stop:
            raise OSError(116)  # the driver waits for a stop, times out and resets the controller
        _transfer(address, "write", data)

    def readfrom_into(self, address, buffer):
        _transfer(address, "read", buffer)


@own_work
def _write_uart(buffer, start, count):
    world.uart.sent += bytes(buffer[start : start + count])
    return count


class UART:
    def __init__(self, number, *, baudrate, tx, rx, txbuf, rxbuf, timeout):
        if world.port == "esp32" and number == 0:
            raise ValueError("UART(0) is disabled (dedicated to REPL)")
        self.write = _write_uart
        self.readinto = own_work(lambda buffer: world.uart.take(buffer) or None)


class WDT:
    """It only keeps the longest time that it went unfed."""

    def __init__(self, timeout):
        self.timeout_ms = timeout
        self.longest_ms = 0
        self._fed_us = world.now_us
        world.watchdog = self

    def feed(self):
        self.longest_ms = max(self.longest_ms, (world.now_us - self._fed_us) // 1000)
        self._fed_us = world.now_us
