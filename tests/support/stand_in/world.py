"""Time, wires and the console around a stand-in board. This runs under MicroPython's unix port.

Time is virtual. It passes only while the firmware sleeps, polls or waits on the console, and only
as far as the test allows: then `_exchange` reports on standard output and awaits the next order.
A test of the firmware's own timing makes work take time, with `clock_read_us` and `interrupt_us`.
"""

import binascii
import builtins
import json
import sys
from array import array

import micropython

QUEUE_SLOTS = 8
BYTE_US = 87  # at 115200 baud
TICKS_PERIOD = 1 << 30

port = ""  # "esp32", "rp2", or "rp2-1.25", which has no hard timer
now_us = 0
clock_start_us = 0
clock_read_us = 0  # what a look at the clock takes, outside a callback
interrupt_us = 0  # what a hard timer's callback adds to whatever it interrupts
timers = []
timer_error_ppm = 0
queue = []
pins = {}  # a level, or a function of the time in µs
edges = []  # (time, pin, level)
i2c_chips = {}
signal_mv = array("h", (1650,))  # at the converter, one a millisecond
dac_mv = None
dac_log = []
wire = []  # (time, mV) from another board's DAC
read_errors = []  # what the next readings of the ADC raise
failing_pin = None
native_usb = False  # an ESP32-S3's, whose poll always says that there is room
host_reads = True
plugged = True
watchdog = None
no_allocation = False
ended = ""
timer_starts = 0
claimed_dacs = []  # an ESP32's stay so over a soft reset
free_code_bytes = 100_000  # an ESP32's executable memory, before anything is loaded
rtc_memory = b""

_report = print
_until_us = 0
_stop_on_output = False
_interrupt = False
_in_callback = False


class Line:
    """Bytes to the board at the line's rate, into a ring that drops what does not fit."""

    def __init__(self, ring_bytes):
        self.ring_bytes = ring_bytes
        self.coming = b""
        self.ring = b""
        self.sent = b""
        self.dropped = 0

    def deliver(self, span_us, held_back):
        global _interrupt
        room = self.ring_bytes - len(self.ring)
        count = room if held_back else span_us // BYTE_US
        arrived, self.coming = self.coming[:count], self.coming[count:]
        if self is console and b"\x03" in arrived:
            _interrupt = True
            self.ring = b""
            return
        self.ring += arrived[:room]
        self.dropped += len(arrived[room:])

    def take(self, buffer):
        count = min(len(buffer), len(self.ring))
        buffer[:count] = self.ring[:count]
        self.ring = self.ring[count:]
        return count


console = Line(260)
uart = Line(512)
_unread = b""  # in USB's buffer of 256 bytes
_fifo_empty_us = 0


def _heap_is_locked():
    micropython.heap_lock()
    return micropython.heap_unlock() > 0


def own_work(function):
    """The stand-in may allocate where the firmware may not."""

    def unlocked(a=None, b=None, c=None, d=None):
        locked = _heap_is_locked()
        if locked:
            micropython.heap_unlock()
        try:
            return function(*[value for value in (a, b, c, d) if value is not None])
        finally:
            if locked:
                micropython.heap_lock()

    return unlocked


def input_mv():
    if dac_mv is not None:
        return dac_mv
    if wire:
        while len(wire) > 1 and wire[1][0] <= now_us:
            wire.pop(0)
        return wire[0][1]
    return signal_mv[now_us // 1000 % len(signal_mv)]


def advance(span_us, callbacks=True):
    """Let time pass. Without `callbacks`, as in a flash write, soft ones wait in their queue."""
    global now_us
    end_us = now_us + span_us
    while True:
        while callbacks and queue and not _in_callback:
            _call(queue.pop(0))
        if now_us >= end_us:
            return
        before_us = now_us
        now_us = min([end_us] + [timer.due_us() for timer in timers])
        whole_bytes_us = (now_us // BYTE_US - before_us // BYTE_US) * BYTE_US
        console.deliver(whole_bytes_us, port != "esp32")
        uart.deliver(whole_bytes_us, False)
        for timer in timers[:]:
            if timer.due_us() <= now_us:
                timer.fired += 1
                if timer.hard:
                    _call(timer)
                    end_us += interrupt_us
                elif len(queue) < QUEUE_SLOTS:
                    queue.append(timer)


def mask_interrupts(span_us):
    """As a flash write on an RP2, assuming that ticks are not made up for."""
    running = timers[:]
    timers.clear()
    advance(span_us)
    for timer in running:
        while timer.due_us() <= now_us:
            timer.fired += 1
    timers.extend(running)


def _call(timer):
    global _in_callback
    _in_callback = True
    locked = timer.hard or no_allocation
    if locked:
        micropython.heap_lock()
    try:
        timer.callback(timer)
        failed = False
    except BaseException:
        failed = True
    if locked:
        micropython.heap_unlock()
    _in_callback = False
    if failed:
        console.sent += b"Uncaught exception in IRQ callback handler\r\n"
        if timer.hard:
            timer.deinit()


@own_work
def _sleep_ms(duration_ms):
    global _interrupt
    end_us = now_us + max(1000 * duration_ms, 100)
    while now_us < end_us:
        _exchange()
        advance(max(0, min(end_us, _until_us) - now_us))
        if _interrupt:
            _interrupt = False
            raise KeyboardInterrupt


def _exchange():
    global _until_us, _stop_on_output, _unread
    if host_reads and plugged:
        console.sent += _unread
        _unread = b""
    answer = None
    while now_us >= _until_us or (_stop_on_output and (console.sent or uart.sent)):
        report = {"now_us": now_us, "dac": dac_log, "answer": answer}
        for name, line in (("console", console), ("uart", uart)):
            report[name] = binascii.hexlify(line.sent).decode()
            line.sent = b""
        _report(json.dumps(report))
        dac_log.clear()
        line = sys.stdin.readline()
        if not line:
            sys.exit()
        order = json.loads(line)
        _until_us = now_us + order["run_us"]
        _stop_on_output = order["stop_on_output"]
        if plugged:
            console.coming += binascii.unhexlify(order["console"])
        uart.coming += binascii.unhexlify(order["uart"])
        wire.extend(order["wire"])
        exec(order["do"], globals())
        answer = eval(order["ask"], globals())


@own_work
def _write_console(buffer, start, count):
    global _unread, _fifo_empty_us
    data = bytes(buffer[start : start + count])
    if port == "esp32" and not native_usb:
        # A UART with a FIFO of 128 bytes, which sends whether or not anyone listens.
        _fifo_empty_us = max(_fifo_empty_us, now_us) + count * BYTE_US
        advance(max(0, _fifo_empty_us - 128 * BYTE_US - now_us), callbacks=False)
        advance(0)
        if host_reads and plugged:
            console.sent += data
    elif not plugged:
        _unread = (_unread + data)[-256:]
    elif host_reads:
        console.sent += _unread + data
        _unread = b""
    else:
        data = data[: 256 - len(_unread)]
        _unread += data
        if len(data) < count:
            advance(1_000_000 if data else 500_000)  # the stream layer tries a short write again
    return len(data)


_READY = ((None, 1),)  # a pair of the stream and its events


class _Poll:
    _events = None

    def register(self, _stream, events):
        self._events = events

    def ipoll(self, timeout_ms):
        if self._events is None:  # asyncio's, which only waits
            time_module.sleep_ms(timeout_ms)
            return ()
        if self._events == select_module.POLLIN:
            return _READY if console.ring else ()
        return _READY if port == "esp32" or not plugged or len(_unread) < 256 else ()


class _Console:
    def __init__(self):
        self.buffer = self
        self.write = _write_console
        self.readinto = own_work(console.take)


class select_module:
    POLLIN, POLLOUT = 1, 4
    poll = _Poll


class time_module:
    @staticmethod
    def sleep_ms(duration_ms):
        _sleep_ms(duration_ms)
        if no_allocation and not _heap_is_locked():
            micropython.heap_lock()

    @staticmethod
    def ticks_us():
        if clock_read_us and not _in_callback:
            advance(clock_read_us)
        return (clock_start_us + now_us) % TICKS_PERIOD

    @staticmethod
    def ticks_ms():
        return (clock_start_us + now_us) // 1000 % TICKS_PERIOD

    @staticmethod
    def sleep(duration_s):
        _sleep_ms(int(1000 * duration_s))

    @staticmethod
    def ticks_add(ticks, span):
        return (ticks + span) % TICKS_PERIOD

    @staticmethod
    def ticks_diff(later, earlier):
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2


class esp32_module:
    HEAP_EXEC, HEAP_DATA = 1, 4

    @staticmethod
    def idf_heap_info(_capabilities):
        return [(140_000, free_code_bytes, free_code_bytes, 0)]


def _print(*words):
    line = (" ".join(str(word) for word in words) + "\r\n").encode()
    _write_console(line, 0, len(line))


class micropython_module:
    const = micropython.const

    @staticmethod
    def alloc_emergency_exception_buf(_size):
        pass


def run(profile, before, program=""):
    """Power up. `before` is code for this module's names, to run just before sampling starts.

    `program` is a user's own, in place of the stock application. It has this module's names too.
    """
    global ended

    class sys_module:
        stdin = stdout = _Console()
        modules = sys.modules
        print_exception = sys.print_exception

        class implementation:
            name, version = sys.implementation.name, sys.implementation.version
            _machine = "Raspberry Pi Pico with RP2040"

        platform = port.partition("-")[0]

    class flashed_module:
        PROFILE = profile

    sys.modules.update(
        time=time_module, select=select_module, micropython=micropython_module, sys=sys_module
    )
    import tasks

    sys.modules.update(_asyncio=tasks, esp32=esp32_module, uqrs_profile=flashed_module)
    builtins.print = _print
    import uqrs.board
    import uqrs.startup

    build = uqrs.startup._build

    def build_and_remember(*parts):
        global board
        board = build(*parts)
        exec(before, globals())
        return board

    uqrs.startup._build = build_and_remember
    try:
        if program:
            exec(program, globals())
        else:
            uqrs.board.main(profile)
    except KeyboardInterrupt:
        ended = "KeyboardInterrupt"
    except Exception as error:
        if not program:
            raise
        ended = f"{type(error).__name__}: {error}"
    while True:
        _sleep_ms(100)
