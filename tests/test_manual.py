"""The code in the README, the manual and the examples runs as it stands."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

from graphlearn._cli import main

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(python|console)\n(.*?)^```", re.M | re.S)
# These pages write the files that their commands read.
PAGES_WITH_COMMANDS = {"cli.md", "tutorial.md"}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_page_runs(page):
    namespace = {"__name__": "__main__"}
    blocks = [block for block in BLOCK.findall(page.read_text("utf-8")) if not block[0]]
    assert blocks
    for _, language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif page.name in PAGES_WITH_COMMANDS:
            for command in re.findall(r"^\$ graphlearn (.*)", code.replace("\\\n", ""), re.M):
                result = CliRunner().invoke(main, shlex.split(command, comments=True))
                assert result.exit_code == 0, f"{command}\n{result.output}"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_readme_lists_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
