"""Times for people to read."""


def clock(time_s: float, places: int = 0) -> str:
    """m:ss, or h:mm:ss from an hour on."""
    whole, fraction = divmod(round(time_s * 10**places), 10**places)
    hours, minutes, seconds = whole // 3600, whole // 60 % 60, whole % 60
    text = f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
    return f"{text}.{fraction:0{places}}" if places else text
