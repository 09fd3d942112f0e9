"""A copy of the firmware with a fault in it."""

import shutil

from microqrs.device import builds


def planted(folder, module, right, wrong):
    """What to give `--firmware`. A second call adds to the same copy."""
    if not (folder / "uqrs").exists():
        shutil.copytree(builds.SOURCE_DIR, folder / "uqrs")
    path = folder / "uqrs" / module
    text = path.read_text(encoding="utf-8")
    assert right in text
    path.write_text(text.replace(right, wrong), encoding="utf-8")
    return folder


def small_firmware(folder, **modules):
    """A package of these modules alone, which builds in a moment."""
    (folder / "uqrs").mkdir()
    for name, source in {"protocol": "", **modules}.items():
        (folder / "uqrs" / f"{name}.py").write_text(source)
    return folder
