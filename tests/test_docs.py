"""The links, anchors and repository paths in the Markdown files lead somewhere."""

import re
import subprocess
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

import pytest

from support import ROOT

LISTING = ("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
NAMES = subprocess.check_output(LISTING, cwd=ROOT, text=True).split("\0")
FILES = [PurePosixPath(name) for name in NAMES if (ROOT / name).is_file()]
PAGES = sorted(str(file) for file in FILES if file.suffix == ".md")
# A page may leave out the start of a path, as in `text/commands.py`.
PATH_ENDINGS = {
    "/".join(path.parts[start:])
    for file in FILES
    for path in (file, *file.parents)
    for start in range(len(path.parts))
}
TOP_FOLDERS = {file.parts[0] for file in FILES if len(file.parts) > 1}


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """Those that stay within the repository, each as a file and an anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not (url := urlsplit(target)).scheme:
            yield (page.parent / unquote(url.path) if url.path else page).resolve(), url.fragment


def anchors(page):
    """As GitHub derives them from the headings."""
    found = []
    for heading in re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE):
        found.append(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-"))
    repeats = {f"{name}-{number}" for name in found for number in range(1, found.count(name))}
    return {*found, *repeats}


def broken_links(page):
    return [
        f"{file.name}#{anchor}" if anchor else file.name
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def missing_paths(page):
    """Code is taken for a path if it names a source file or starts with a top-level folder."""
    return [
        code
        for code in re.findall(r"`([^`]+)`", prose(page))
        if re.fullmatch(r"[\w.-]+(/[\w.-]+)*/?", code)
        and (code.endswith((".py", ".md")) or ("/" in code and code.split("/")[0] in TOP_FOLDERS))
        and code.removesuffix("/") not in PATH_ENDINGS
    ]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    assert broken_links(ROOT / page) == []


@pytest.mark.parametrize("page", PAGES)
def test_paths_in_backticks_exist(page):
    assert missing_paths(ROOT / page) == []


def test_the_readme_links_to_every_page_of_the_manual():
    linked = {file for file, _ in links(ROOT / "README.md")}
    assert set((ROOT / "docs").resolve().glob("*.md")) - linked == set()


def test_faults_in_a_page_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "## `WS /v1/stream`\n[a](#ws-v1stream) [b](page.md#gone) [c](gone.md) [d](#comment)\n"
        "```sh\n# comment\n```\n`tests/clips/` `text/csv` `tests/gone` `text/gone.py`\n"
    )
    assert broken_links(page) == ["page.md#gone", "gone.md", "page.md#comment"]
    assert missing_paths(page) == ["tests/gone", "text/gone.py"]
