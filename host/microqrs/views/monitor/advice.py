"""What is wrong, and what a beginner can do about it."""

from typing import NamedTuple

from microqrs.analysis.quality import HUM_LIMIT_UV
from microqrs.views.monitor.assessment import Assessment
from uqrs import protocol

_RATE_TOLERANCE = 0.01


class Advice(NamedTuple):
    title: str
    text: str
    tone: str  # good, warn, bad, or empty for neither


_BY_STATE = {
    protocol.LEARNING: Advice(
        "Learning", "Keep still for a few seconds while the detector finds the beats.", ""
    ),
    protocol.GOOD: Advice("Good signal", "The beats stand clear of the noise.", "good"),
    protocol.NOISY: Advice(
        "Noisy signal",
        "Sit still, relax your arms, and tape the cables down. "
        "Electrodes on the chest pick up less muscle than those on the limbs.",
        "warn",
    ),
    protocol.NO_SIGNAL: Advice(
        "No signal",
        "Check the electrodes, that the front end has power and ground, "
        "and that its output goes to the pin that the profile names.",
        "bad",
    ),
    protocol.LEAD_OFF: Advice(
        "Lead off",
        "An electrode has lost contact. Press each one down, check the plug, "
        "and replace any that has dried out.",
        "bad",
    ),
}
_GAP = Advice("Lead off", "The record has no samples here.", "bad")
_CLIPPING = Advice(
    "Clipping",
    "The signal hits the end of its range, so the peaks are cut off. "
    "Keep still, move the electrodes closer together, or lower the gain.",
    "warn",
)
_WRAPPING = Advice(
    "Wrapping",
    "The signal leaves one end of its range and comes in at the other. "
    "Lower the gain, and check that the samples are read with their sign and all their bits.",
    "warn",
)
_LOST_TICKS = Advice(
    "Lost ticks",
    "The board is too busy to take every sample. "
    "Try a lower --rate, a lighter --detector or --no-boundaries, and write nothing to its flash.",
    "warn",
)
_LOST_FRAMES = Advice(
    "Lost frames",
    "Data went missing on the way here. Check the cable, raise a UART's speed, "
    "or move a radio closer.",
    "warn",
)
_TEST_SIGNAL = Advice(
    "Test signal",
    "This ECG is synthetic. To see a real one, flash a board that has a front end, "
    "and name its port with --target.",
    "",
)
_NO_ECG = Advice(
    "Beats only", "The board's profile keeps the ECG itself off this link, so none is drawn.", ""
)


def advise(seen: Assessment) -> list[Advice]:
    """Never empty. What to mend first comes first."""
    now = seen.now
    if now.source is None:
        return [Advice("Connecting", f"Waiting for {now.target} to answer.", "")]
    if not seen.is_current:
        reason = _sentence(now.outage or f"{now.target} has gone quiet")
        return [Advice("Connection lost", f"{reason} Check the cable; trying again.", "bad")]

    state = _BY_STATE.get(now.state, Advice("Unknown status", "Update microqrs.", "warn"))
    if now.is_playback and now.state == protocol.LEAD_OFF:
        state = _GAP
    faults = _signal_faults(seen) + _board_faults(seen)
    if now.state == protocol.LEAD_OFF:
        advice = [state, *_board_faults(seen)]
    elif state.tone in ("warn", "bad"):
        advice = [*faults, state]  # a fault may be the cause of the status
    else:
        advice = faults or [state]
    if now.source.is_test_signal:
        advice = [*(each for each in advice if each.tone != "good"), _TEST_SIGNAL]
    return advice if now.source.has_ecg else [*advice, _NO_ECG]


def _signal_faults(seen: Assessment) -> list[Advice]:
    faults = []
    if seen.hum and seen.hum.amplitude_uv >= HUM_LIMIT_UV:
        text = (
            f"The wires are picking up {seen.hum.frequency_hz} Hz. Unplug the laptop's charger, "
            "check the reference (right leg) electrode, and keep away from power cords."
        )
        faults.append(Advice("Mains hum", text, "warn"))
    return faults + [_CLIPPING] * seen.clipping + [_WRAPPING] * seen.wrapping


def _board_faults(seen: Assessment) -> list[Advice]:
    now, faults = seen.now, []
    if seen.is_recent(now.notice_s):
        faults.append(Advice("Board fault", _sentence(now.notice), "warn"))
    if seen.is_recent(now.lost_ticks.latest_s):
        faults.append(_LOST_TICKS)
    if seen.is_recent(now.lost_frames.latest_s):
        faults.append(_LOST_FRAMES)
    measured_hz = now.measured_rate_hz
    if now.source and measured_hz and abs(measured_hz / now.source.rate_hz - 1) > _RATE_TOLERANCE:
        text = (
            f"The board samples at {measured_hz:.0f} Hz, not {now.source.rate_hz} Hz. The heart "
            "rate allows for that, but a recording's times do not. Try another --rate."
        )
        faults.append(Advice("Wrong sampling rate", text, "warn"))
    return faults


def _sentence(text: str) -> str:
    """The first word keeps its case unless it is an ordinary one: it may be a port's name."""
    first = text.partition(" ")[0]
    return (text[0].upper() + text[1:] if first.isalpha() else text).rstrip(".") + "."
