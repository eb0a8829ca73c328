import re
from pathlib import Path

import pytest

import dtot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    ("page", "shown"),
    [("README.md", "plan"), ("docs/api.md", "plan"), ("docs/noise.md", "plan"), ("docs/swarm.md", "flight")],
)
def test_python_examples_run(page, shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S), {}
    exec(code, names)
    assert names[shown].cost > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in dtot.__all__ if f"`{name}" not in page] == []
