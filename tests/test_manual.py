"""The manual holds together: links lead somewhere, and no page is lost."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    """A page without its fenced code, where `#` starts no heading."""
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """Each heading's anchor, as GitHub spells it."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor, which may be empty, of each relative link or image."""
    for target in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def resolves(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_resolves(page):
    assert [link for link in links(page) if not resolves(*link)] == []


def test_every_page_is_reachable_from_the_readme():
    unreached, waiting = set(PAGES) - {README}, [README]
    while waiting:
        found = unreached & {file for file, _ in links(waiting.pop())}
        unreached -= found
        waiting += found
    assert unreached == set()


def test_every_page_that_the_source_cites_exists():
    cited = [
        (source, path, anchor)
        for folder in ("host", "firmware", "tools", "shared")
        for source in (ROOT / folder).rglob("*")
        if source.suffix in {".py", ".html", ".js", ".css"}
        for path, anchor in re.findall(
            r"(?<![\w/])(docs/[\w/-]+\.\w+)(?:#([\w-]+))?", source.read_text("utf-8")
        )
    ]
    assert cited
    assert [
        (s, path, anchor) for s, path, anchor in cited if not resolves(ROOT / path, anchor)
    ] == []
