"""What a profile describes, built round one measurement: links, radio, LED and watchdog."""

from uqrs.host.framed import FramedLink
from uqrs.host.session import Session
from uqrs.measurement import BLOCK_MS, Measurement
from uqrs.sources.rig import Rig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, Protocol

    from uqrs.ble.port import Peripheral
    from uqrs.ble.radio import Radio
    from uqrs.meter import Meter
    from uqrs.outputs.log.writer import Log
    from uqrs.protocol import Emit

    class Output(Protocol):
        """Something that the board does with events by itself."""

        def event(self, kind: int, fields: array[int], count: int) -> None: ...
        def work(self) -> None:
            """Called at each turn of the loop."""

        def close(self) -> None: ...


class Application:
    def __init__(
        self, profile: "dict[str, Any]", hardware: "Any", peripheral: "Peripheral | None" = None
    ) -> None:
        self.hardware = hardware
        self.closed = False
        self.log: Log | None = None
        self.measurement = Measurement(profile, Rig(profile, hardware), self.say)
        self.sleep: Callable[[int], None] = hardware.wait  # the radio works meanwhile
        self._profile = profile
        # Bound once: finding a method costs more than calling it.
        self._session_turns: list[Callable[[int], int]] = []
        self._chores: list[Callable[[], None]] = []
        self._console: Session | None = None
        self._outputs: list[Output] = []
        self._radio: Radio | None = None
        self._has_watchdog = False
        self._meter: Meter | None = None
        self._has_the_loop = False

        for section in profile["links"]:
            link = FramedLink(hardware.port(section))
            session = self._add_session(link, section["format"], section["raw"])
            if section["kind"] == "usb":
                self._console = session
        if "led" in profile:
            from uqrs.outputs.led import Led

            self._add_output(Led(hardware.output(profile["led"])))
        if peripheral:
            self._add_radio(peripheral)

    def start(self, faults: "list[str]") -> None:
        """`faults` are what the board has had to do without."""
        try:
            for fault in faults:
                self.measurement.add_lasting_fault(fault.encode())
            if "log" in self._profile:
                from uqrs.outputs.log.writer import Log

                self.log = Log(self.measurement, self._profile["log"])
                self._add_output(self.log)
            self.measurement.sample_unasked(
                may_fail=self._radio is not None or not self._session_turns
            )
            if self._profile["watchdog_ms"]:
                self._chores.append(self.hardware.watchdog(self._profile["watchdog_ms"]))
                self._has_watchdog = True
        except BaseException:
            self._radio = None  # the caller's, until the start has succeeded
            self.close(True)
            raise

    def work(self) -> int:
        """One turn of the loop. Returns how many ms may pass before the next."""
        wait_ms = 0 if self.measurement.work() else BLOCK_MS
        for turn in self._session_turns:
            wait_ms = turn(wait_ms)
        for chore in self._chores:
            chore()
        return wait_ms

    def run(self) -> None:
        """Be the board's main loop, for ever. It allocates nothing."""
        self._has_the_loop = True
        work, sleep = self.work, self.sleep
        while True:
            wait_ms = work()
            if self._meter is None:
                sleep(wait_ms)
            elif not self._meter.wait(wait_ms):
                self._meter = None

    def radio_has_host(self) -> bool:
        return self._radio is not None and self._radio.has_host()

    def say(self, words: bytes) -> None:
        """A line for whoever reads the console."""
        if self._console:
            self._console.say(words)
        else:
            print("microqrs:", words.decode())

    def close(self, disarm_watchdog: bool) -> None:
        self.closed = True
        self.measurement.rig.stop()
        self.hardware.close()
        if self._has_watchdog and disarm_watchdog:
            self.hardware.disarm_watchdog()
        for output in self._outputs:
            output.close()
        if self._radio:
            self._radio.close()

    def _add_session(self, link: FramedLink, form: "str | None", raw: bool) -> Session:
        session = Session(self.measurement, link, form, raw, self._start_meter)
        self._session_turns.append(session.work)
        return session

    def _add_output(self, output: "Output") -> None:
        self._outputs.append(output)
        self._chores.append(output.work)
        self.measurement.listen(output.event)

    def _add_radio(self, peripheral: "Peripheral") -> None:
        from uqrs.ble.radio import Radio

        radio = self._radio = Radio(peripheral, self._profile)
        self.measurement.listen(radio.event)
        self._add_session(radio.link, "framed", False)
        if self.hardware.polled:
            self.hardware.call_between_samples(radio.wait)
        else:
            self.sleep = radio.wait

    def _start_meter(self, emit: "Emit", seconds: int) -> None:
        if not self._has_the_loop:
            raise ValueError("it runs a program of its own, which it cannot time")
        from uqrs.meter import Meter

        self._meter = Meter(self.measurement, emit, seconds)
