"""The manual's code runs, and its links lead somewhere."""

import re
import shutil

import pytest
from support import LONG, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- needs: (\S+) -->\n)?```python\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/python.md", pytest.param("docs/export.md", marks=LONG)]
)
def test_the_code_runs(page, tmp_path):
    blocks = [code for needs, code in BLOCK.findall((ROOT / page).read_text()) if not needs]
    assert blocks
    assert python("-c", "\n".join(blocks), cwd=tmp_path).stdout


def test_the_example_on_public_data_runs(data, tmp_path):
    ((needs, code),) = (block for block in BLOCK.findall((ROOT / "docs/python.md").read_text()) if block[0])
    shutil.copy(data / needs, tmp_path)
    assert int(python("-c", f"{code}print(rom.order)", cwd=tmp_path).stdout) < 100


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, fragment in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if fragment:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert fragment in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_page_of_remedies_quotes_messages_that_the_code_has():
    source = "".join(path.read_text() for path in (ROOT / "qbmor_hpc").rglob("*.py"))
    firsts = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE)
    quotes = re.findall(r"`(.*?)`", " ".join(firsts))
    assert len(quotes) > 20 and [quote for quote in quotes if quote not in source] == []
