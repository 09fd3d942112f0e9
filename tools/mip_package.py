"""Write package.json, which tells `mpremote mip install` what the firmware's files are."""

import json
from pathlib import Path

import uqrs

ROOT = Path(__file__).parents[1]


def main() -> None:
    firmware = ROOT / "firmware"
    names = sorted(path.relative_to(firmware).as_posix() for path in firmware.rglob("*.py"))
    urls = ",\n".join(f"    {json.dumps([name, f'firmware/{name}'])}" for name in names)
    text = f'{{\n  "version": "{uqrs.__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'
    (ROOT / "package.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
