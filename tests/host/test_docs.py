"""The manual's links, anchors and paths resolve, and so do the pages that the code names."""

import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCE_FOLDERS = ("boards", "examples", "firmware", "host", "tests", "tools")
TOP_FOLDERS = "|".join(map(re.escape, (*SOURCE_FOLDERS, "docs", ".ci", ".github")))


def read(path):
    return path.read_text(encoding="utf-8")


def prose(text):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", text)


def anchors(page):
    """The headings' ids, as GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(read(page)))
    slugs = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {f"{slug}-{at}" if at else slug for slug, count in slugs.items() for at in range(count)}


def links(text):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(text)))
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def broken_links(page):
    for link in links(read(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def missing_paths(text):
    """A path starts at a top folder or a package. NAME stands for any name."""
    for path in re.findall(rf"(?<![\w/.-])(?:{TOP_FOLDERS}|uqrs|microqrs)/[\w./*-]+", text):
        pattern = path.rstrip("./").replace("NAME", "*")
        if not any(any((ROOT / top).glob(pattern)) for top in (".", "firmware", "host")):
            yield path
    for tool in re.findall(r"-m (tools\.\w+)", text):
        path = tool.replace(".", "/").replace("NAME", "*")
        if not any(ROOT.glob(f"{path}.py")) and not any(ROOT.glob(f"{path}/__main__.py")):
            yield tool


def sources():
    return [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_anchors_and_paths_resolve(page):
    assert not [*broken_links(page), *missing_paths(read(page))]


def test_a_source_file_named_without_its_folder_exists():
    users_own = {"main.py", "code.py", "boot.py", "uqrs_profile.py"}
    named = {name for page in PAGES for name in re.findall(r"`([a-z_0-9]+\.py)`", read(page))}
    assert named - users_own
    assert not named - users_own - {path.name for path in sources()}


def test_the_readme_lists_every_page():
    listed = {ROOT / link.partition("#")[0] for link in links(read(PAGES[0]))}
    assert not set(PAGES[1:]) - listed


def test_the_code_names_only_pages_that_exist():
    named = {
        (path.relative_to(ROOT).as_posix(), page)
        for path in [*sources(), *ROOT.glob("boards/*.toml")]
        if path != Path(__file__)
        for page in re.findall(r'(?:(?<![\w/])docs/|"docs" / ")([\w-]+\.md)', read(path))
    }
    assert named
    assert not [(path, page) for path, page in named if not (ROOT / "docs" / page).exists()]


def test_planted_faults_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `first` one\n```sh\n# comment\n```\n"
        "[a](#the-first-one) [b](page.md#comment) [`c`](gone.md) [d](https://example.org)\n"
        "`tests/conftest.py`, `tests/gone.py`, `uqrs/gone.py`, `python -m tools.gone`\n",
        encoding="utf-8",
    )
    assert list(broken_links(page)) == ["page.md#comment", "gone.md"]
    assert list(missing_paths(read(page))) == ["tests/gone.py", "uqrs/gone.py", "tools.gone"]
