"""The firmware's entry point: builds what a profile describes, and runs it until Ctrl-C."""

import sys

from uqrs.app import Application
from uqrs.conversation import Conversation
from uqrs.links.framed import FramedLink
from uqrs.live import BLOCK_MS, Live
from uqrs.profile import complete
from uqrs.sources.rig import Rig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.outputs.led import Led


class Board:
    def __init__(self, profile: "dict[str, Any]", hardware: "Any") -> None:
        self.live = Live(profile, Rig(profile, hardware))
        self._hardware = hardware
        self._radio: Any = None
        self._led: Led | None = None
        self._feed_watchdog: Callable[[], None] | None = None
        self._wait = hardware.wait
        self._watchdog_ms = profile["watchdog_ms"]

        sections = profile["links"]
        if not any(section["kind"] == "usb" for section in sections):
            # The console always answers a host, or nothing could check the board.
            sections = sections + [{"kind": "usb", "format": None, "raw": False}]
        links = [FramedLink(hardware.port(section)) for section in sections]
        if "led" in profile:
            from uqrs.outputs import led

            self._led = led.Led(hardware.output(profile["led"]))
            self.live.listeners.append(self._led.event)
        if "ble" in profile:
            self._add_radio(profile, links)
        self.application = Application(profile["name"], self.live)
        conversations = [Conversation(self.application, link) for link in links]
        for conversation, section in zip(conversations, sections):
            output: Any = conversation.link if section["format"] else None
            if section["format"] == "text":
                from uqrs.outputs.text import TextWriter

                output = TextWriter(output)
            conversation.stream_unasked(output, section["raw"])

    def run(self) -> None:
        try:
            self.application.start_sampling()
            if self._watchdog_ms:
                self._feed_watchdog = self._hardware.watchdog(self._watchdog_ms)
            while True:
                self._turn()
        except KeyboardInterrupt:
            # Only now: after any other failure, a reset is what the watchdog is for.
            if self._feed_watchdog:
                self._hardware.disarm_watchdog()
            raise
        finally:
            self.live.rig.stop()
            if self._led:
                self._led.off()
            if self._radio:
                self._radio.close()
            self._hardware.close()

    def _turn(self) -> None:
        application = self.application
        if application.step():
            wait_ms = 0
        else:
            wait_ms = 1 if application.hurried else BLOCK_MS
        if self._led and self._led.lit:
            self._led.fade()
        if self._feed_watchdog:
            self._feed_watchdog()
        if application.metering is None:
            self._wait(wait_ms)
        elif not application.metering.wait(wait_ms):
            application.metering = None

    def _add_radio(self, profile: "dict[str, Any]", links: "list[FramedLink]") -> None:
        try:
            from uqrs.radio import create

            radio = self._radio = create(profile)
        except Exception as error:
            self.live.lasting_fault = f"the radio did not start ({type(error).__name__}: {error})"
            return
        self.live.listeners.append(radio.event)
        links.append(radio.link)
        if self._hardware.polled:
            self._hardware.between_samples = radio.wait
        else:
            self._wait = radio.wait


def main(profile: "dict[str, Any]") -> None:
    runtime = "uqrs.hardware.on_" + sys.implementation.name
    profile = complete(profile)
    Board(profile, __import__(runtime, None, None, ("Hardware",)).Hardware(profile)).run()
