"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
import shlex

import matplotlib
import pytest

from tests.support import ROOT
from treesearch._cli import main

matplotlib.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Tuning uses all the time that it is given.
    code = re.sub(r"(tune\(.*time_limit=)\d+", r"\g<1>1", "\n".join(blocks(page, "python")))
    code = code.replace("gap=0.002", "gap=0.05").replace("days(range(30))", "days(range(6))")
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out or "assert" in code


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("treesearch")
    ]
    assert lines
    for line in lines:
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(re.sub(r"(tune .*--time-limit )\d+", r"\g<1>1", line))[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))["page"]()
    assert page == (ROOT / "docs" / "reference.md").read_text(), "run: make reference"


@pytest.mark.parametrize("name", ["decision_tree", "taxonomy"])
def test_examples_learn_exactly(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert "Exact" in capsys.readouterr().out
