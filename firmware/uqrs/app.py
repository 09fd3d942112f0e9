"""The application's loop, and which of several hosts has the use of the board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.live import Audience, Live
    from uqrs.meter import Meter
    from uqrs.protocol import Emit


class Application:
    def __init__(self, board: str, live: "Live | None" = None) -> None:
        self.board = board
        self.audiences: list[Audience] = live.audiences if live else []
        self.owner: Audience | None = None  # the one whose settings or samples are in use
        self.samples_unasked = False
        self.hurried = False  # a host waits on each answer, so sleeps must be short
        self.metering: Meter | None = None
        self.live = live

    def start_sampling(self) -> None:
        """Sample from now on, whenever no host has another use for the board."""
        self.samples_unasked = True
        self.need_live().start({})

    def step(self) -> bool:
        """One turn of the loop. Returns whether there was work, so that the caller may sleep."""
        busy = self.live.step() if self.live else False
        for audience in self.audiences:
            if audience.step():
                busy = True
        return busy

    def take_stock(self) -> None:
        """An audience has changed. Summing up here spares every turn of the loop."""
        self.hurried = any(each.hurried for each in self.audiences)
        if self.live:
            self.live.raw_wanted = any(each.wants_raw for each in self.audiences)

    def need_live(self) -> "Live":
        if self.live is None:
            raise ValueError("this board does not sample")
        return self.live

    def claim(self, audience: "Audience") -> None:
        if self.owner and self.owner is not audience:
            raise ValueError("it is busy with a host on another link")
        self.owner = audience
        if self.live:
            self.live.stop()

    def release(self, audience: "Audience") -> None:
        if self.owner is audience:
            self.owner = None
            if self.samples_unasked:
                self.need_live().start({})
            elif self.live:
                self.live.stop()

    def meter(self, emit: "Emit", request: "dict[str, Any]") -> None:
        from uqrs.meter import Meter

        self.metering = Meter(self.need_live(), emit, request["seconds"])
