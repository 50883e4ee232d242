"""The examples of the README and of the Python pages run, and the pages' links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from lpvdpc_ros.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def block(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    (found,) = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    return found


def run_python(page):
    Path("example.py").write_text(block(page, "python"), encoding="utf-8")
    return runpy.run_path("example.py")


def test_the_readme_after_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["sim", "--out", "out/demo", "--no-ros"]) == 0
    for line in block("README.md", "sh").splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0, line
    plan = run_python("README.md")["plan"]
    assert plan.status == "optimal" and plan.y[-1, 0] == pytest.approx(0.39, abs=1e-4)


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_python("docs/python.md")["level"] == pytest.approx(1.2, abs=1e-3)


def test_the_page_on_limits(tmp_path):
    text = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(examples) == 4 and all("assert " in each for each in examples)
    (tmp_path / "example.py").write_text("\n".join(examples), encoding="utf-8")
    runpy.run_path(str(tmp_path / "example.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
