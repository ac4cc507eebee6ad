"""The manual's examples run. With CDESCENT_WRITE_IMAGES=1 their pictures replace docs/images/."""

import os
import re
import shutil
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1``` *$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Each block's code, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2])
        for match in BLOCK.finditer(text)
    ]


def run(page, monkeypatch):
    # A real module, so that what a page defines can be pickled.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    try:
        for code in blocks(page):
            exec(compile(code, str(page), "exec"), vars(module))
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CDESCENT_TEST_DATA", raising=False)
    run(page, monkeypatch)
    if os.environ.get("CDESCENT_WRITE_IMAGES") == "1":
        IMAGES.mkdir(exist_ok=True)
        for picture in tmp_path.glob("*.png"):
            shutil.copyfile(picture, IMAGES / picture.name)
    for link in re.findall(r"!\[[^]]*]\(([^):]+)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).is_file(), f"{page.name} shows {link}, which is missing"


def test_blocks_share_a_namespace_and_a_failure_names_its_line(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    lines = ["```python", "a = 0", "```", "```py", "a = 1", "```"]
    lines += ["- item", "  ```python", "  1 / a", "  ```"]
    page.write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(ZeroDivisionError) as caught:
        run(page, monkeypatch)
    assert caught.traceback[-1].lineno + 1 == lines.index("  1 / a") + 1
