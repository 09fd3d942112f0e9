"""What the monitor's page and the report share: the plotting library, styles and plot data."""

from importlib.resources import files

from plotly.offline import get_plotlyjs


def asset(package: str, name: str) -> str:
    """A file from the `assets` folder of one of this project's packages."""
    return (files(package) / "assets" / name).read_text(encoding="utf-8")


def style(package: str, name: str) -> str:
    """The shared styles, then a page's own."""
    return asset(__name__, "base.css") + asset(package, name)


def scripts(package: str, name: str) -> list[str]:
    """In the order that a page must run them. plotly.js comes from plotly's own wheel."""
    return [get_plotlyjs(), asset(__name__, "plots.js"), asset(package, name)]
