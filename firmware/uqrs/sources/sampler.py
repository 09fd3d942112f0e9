"""The timer interrupt, and the ring between it and the main loop.

Every tick of the sample clock gets one place in the ring, whether or not its interrupt ran, so a
sample's number is always its time.
"""

# Viper has no type for a tuple, so mypy cannot know the items of `parts`.
# mypy: disable-error-code="has-type"

from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, pointer_to, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

BRIDGE_MS = const(50)  # a gap up to this long repeats the sample before it; a longer one is a gap
LEAD_OFF_MS = const(100)  # a lead-off pin must stay high this long, which mains chatter does not
SETTLE_MS = const(500)  # the amplifier's recovery once the lead is back

# copied from uqrs.protocol
_NO_SAMPLE = const(-32768)
_POSITION_MASK = const(268435455)
_COUNTER_MASK = const(65535)
# end
# copied from uqrs.clock
_TICKS_MASK = const(536870911)
# end
_TICKS_HALF = const(0x10000000)

_RING_MASK = const(1023)
_RING_SAFE = const(960)  # the interrupt may be about to overwrite anything older
# Ticks are expected this much later each time, and an early one pulls the expectation back. So it
# follows the earliest ticks, even of a timer whose period is no whole number of microseconds.
_CREEP_US = const(2)
# With this many samples untaken, 11 to 20 s of them, the program has ended or hung.
_ABANDONED_SAMPLES = const(4096)

# layout from 0
HEAD = const(0)  # the number of the next sample
DUE_US = const(1)  # when it is expected
LOST_TICKS = const(2)
FAULTS = const(3)
_TAIL = const(4)
_PERIOD_US = const(5)
_SHIFT = const(6)
_LATEST = const(7)  # plus 32768, so 0 is NO_SAMPLE
_BRIDGE = const(8)
_BRIDGED = const(9)
_LEAD_LIMIT = const(10)  # 0 without lead-off pins
_LEAD_HIGH = const(11)
_SETTLE = const(12)
_SETTLING = const(13)
_PULSE = const(14)  # 0 without a trigger
_PULSE_LEFT = const(15)
_SLACK_US = const(16)  # how early a tick may be
WORST_LATE_US = const(17)
_PLACE = const(18)  # the number of the present tick's sample
_OVERRUN = const(19)
_SLOTS = const(20)
# end


@micropython.viper
def _fill(state: ptr32, ring: ptr16, count: int) -> int:
    """Give ticks without a reading their places: the sample before them, or NO_SAMPLE."""
    if state[_BRIDGED] + count > state[_BRIDGE]:
        state[_LATEST] = 0
    else:
        state[_BRIDGED] += count
    head = state[HEAD] + count
    back = 1
    while back <= count and back <= _RING_MASK:
        ring[(head - back) & _RING_MASK] = state[_LATEST] - 0x8000
        back += 1
    state[HEAD] = head & _POSITION_MASK
    return count


@micropython.viper
def _end_tick(state: ptr32, ring: ptr16) -> bool:
    """Give the tick its place, if it has none yet. Returns whether the ring is abandoned."""
    place = state[_PLACE]
    if state[HEAD] == place:
        _fill(state, ring, 1)
    return (place & 511) == 1 and ((place - state[_TAIL]) & _POSITION_MASK) > _ABANDONED_SAMPLES


@micropython.viper
def _tick(parts: object) -> int:
    """It ends with `_end_tick`, which is left to the caller if one of the functions raises."""
    words, ring, trigger, clock, read, step, reset, pulse, first, second, abandon = parts  # type: ignore[misc]
    state = ptr32(words)
    now_us = int(clock()) & _TICKS_MASK
    late_us = ((now_us - state[DUE_US] + _TICKS_HALF) & _TICKS_MASK) - _TICKS_HALF
    if late_us + state[_SLACK_US] < 0:
        return 0  # it waited in the queue of soft callbacks, and was counted as lost
    if late_us > state[WORST_LATE_US]:
        state[WORST_LATE_US] = late_us
    if late_us + state[_SLACK_US] >= state[_PERIOD_US]:
        lost = (late_us + state[_SLACK_US]) // state[_PERIOD_US]
        state[LOST_TICKS] = (state[LOST_TICKS] + lost) & _COUNTER_MASK
        _fill(words, ring, lost)
        late_us -= lost * state[_PERIOD_US]
    if late_us < 0:
        late_us = 0
    state[DUE_US] = (now_us - late_us + state[_PERIOD_US] + _CREEP_US) & _TICKS_MASK
    state[_PLACE] = head = state[HEAD]

    pulse_left = state[_PULSE_LEFT]
    if pulse_left != 0:
        state[_PULSE_LEFT] = pulse_left - 1
        if pulse_left == 1:
            pulse(0)

    sample = int(read())
    if state[_SETTLING] != 0:
        state[_SETTLING] -= 1
        state[_BRIDGED] = state[_BRIDGE]
    elif sample != _NO_SAMPLE:
        sample >>= state[_SHIFT]
        ptr16(ring)[head & _RING_MASK] = sample
        state[HEAD] = (head + 1) & _POSITION_MASK
        state[_BRIDGED] = 0
        after_gap = state[_LATEST] == 0
        state[_LATEST] = sample + 0x8000
        if state[_PULSE] != 0:
            if after_gap:
                reset()
            if int(step(trigger, sample)) != 0:
                state[_PULSE_LEFT] = pulse_left = state[_PULSE]
                pulse(1)

    if state[_LEAD_HIGH] != 0:
        if int(first()) == 0 and int(second()) == 0:
            state[_LEAD_HIGH] = 0
        elif state[_LEAD_HIGH] < state[_LEAD_LIMIT]:
            state[_LEAD_HIGH] += 1
        else:
            state[_SETTLING] = state[_SETTLE]
    elif (head & 3) == 0 and pulse_left == 0 and state[_LEAD_LIMIT] != 0:
        # While both are low, each is looked at every eighth tick that has time to spare.
        state[_LEAD_HIGH] = int(first()) if head & 4 else int(second())
    if int(_end_tick(words, ring)):
        abandon()
    return 0


@micropython.viper
def _take(state: ptr32, ring: ptr16, block: ptr16, room: int) -> int:
    tail = state[_TAIL]
    waiting = (state[HEAD] - tail) & _POSITION_MASK
    count = 0
    while count < waiting and count < room:
        if waiting - count > _RING_SAFE:
            block[count] = _NO_SAMPLE
            state[_OVERRUN] = (state[_OVERRUN] + 1) & _COUNTER_MASK
        else:
            block[count] = ring[(tail + count) & _RING_MASK]
        count += 1
    state[_TAIL] = (tail + count) & _POSITION_MASK
    return count


class Sampler:
    def __init__(self) -> None:
        self.state = zeros("i", _SLOTS)
        self.ring = zeros("h", _RING_MASK + 1)
        self.error: BaseException | None = None  # the latest that reading raised
        self.alarm: BaseException | None = None  # what the main loop must deal with
        self._abandoned = RuntimeError("the program left the sensor unpolled, so sampling paused")
        self._leads: Any = (None, None)
        self._pulse: Any = None
        self._step: Any = None
        self._reset_trigger: Any = None
        self._trigger_state: Any = None

    def prepare(
        self, rate_hz: int, read: "Callable[[], int]", shift: int, position: int = 0
    ) -> None:
        """Begin a new signal, with the timer stopped. The counts of faults go on."""
        state = self.state
        for slot in range(_TAIL, _OVERRUN):
            state[slot] = 0
        state[HEAD] = state[_TAIL] = position
        state[_PERIOD_US] = 1_000_000 // rate_hz
        state[_SLACK_US] = state[_PERIOD_US] // 16
        state[_SHIFT] = shift
        self._read = read
        self._rate_hz = rate_hz
        self.bridge()

    def bridge(self, longest_ms: int = BRIDGE_MS) -> None:
        """Whoever stalls the timer where no beat is expected may have a longer gap bridged."""
        self.state[_BRIDGE] = samples_in(longest_ms, self._rate_hz)

    def watch_leads(self, pins: "list[Callable[[], int]]") -> None:
        self._leads = (pins[0], pins[-1])
        self.state[_LEAD_LIMIT] = samples_in(LEAD_OFF_MS, self._rate_hz)
        self.state[_SETTLE] = samples_in(SETTLE_MS, self._rate_hz)

    def drive_trigger(self, trigger: "Any", pin: "Callable[[int], None]", pulse_ms: int) -> None:
        if hasattr(trigger, "step"):
            self._step = trigger.step
        else:
            from uqrs.trigger import step

            self._step = step
        self._reset_trigger = trigger.reset
        self._trigger_state = trigger.state
        self._pulse = pin
        self.state[_PULSE] = samples_in(pulse_ms, self._rate_hz)

    def expect_tick(self, now_us: int) -> None:
        """The timer has just started."""
        self.state[DUE_US] = (now_us + self.state[_PERIOD_US]) & _TICKS_MASK

    def end_pulse(self) -> None:
        if self._pulse:
            self._pulse(0)

    def take(self, block: "array[int]", room: int) -> int:
        """Move the oldest samples into an array("h"). Returns how many."""
        return _take(self.state, self.ring, block, room)

    def overrun_samples(self) -> int:
        return self.state[_OVERRUN]

    def count_fault(self, error: BaseException) -> None:
        self.error = error
        if isinstance(error, MemoryError):  # as anything that allocates raises in a hard interrupt
            self.alarm = error
        self.state[FAULTS] = (self.state[FAULTS] + 1) & _COUNTER_MASK

    def recover(self, error: BaseException) -> None:
        """Finish a tick in which something raised."""
        if isinstance(error, Exception):
            self.count_fault(error)
        elif isinstance(error, KeyboardInterrupt):
            self.alarm = error  # a callback would swallow Ctrl-C
        else:
            raise error
        if _end_tick(self.state, self.ring):
            self.abandon()

    def take_alarm(self) -> "Any":
        alarm, self.alarm = self.alarm, None
        return alarm

    def abandon(self) -> None:
        """A program may end without closing its sensor, and nothing else would stop the timer."""
        self._stop_timer()
        self.end_pulse()
        self.alarm = self._abandoned

    def callback(
        self, clock_us: "Callable[[], int]", stop_timer: "Callable[[], None]"
    ) -> "Callable[[object], int]":
        """What to call at each tick."""
        self._stop_timer = stop_timer
        arrays = (self.state, self.ring, self._trigger_state or self.state)
        pointers = tuple(map(pointer_to, arrays))
        functions = (clock_us, self._read, self._step, self._reset_trigger, self._pulse)
        return guarded(_tick, pointers + functions + self._leads + (self.abandon,), self.recover)


def guarded(
    function: "Callable[[Any], int]", argument: object, recover: "Callable[[BaseException], None]"
) -> "Callable[[object], Any]":
    """What calls `function(argument)`, and gives None if `recover` had to take an exception.

    Viper, because bytecode that names an exception takes its frame from the heap. A closure,
    because an attribute costs 2 µs on a Pico; calling one over more than four names allocates.
    """
    caught: Any = None  # viper cannot name an exception with a local of its own

    @micropython.viper
    def call(_timer: object) -> object:
        nonlocal caught
        try:
            return function(argument)
        except BaseException as caught:
            recover(caught)
        return None

    return call
