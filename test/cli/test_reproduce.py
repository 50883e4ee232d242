import re
from pathlib import Path

import pytest
from PIL import Image

from lpvdpc_ros.cli.main import main
from support import pages

PAGE = pages.read("study")


def test_the_pages_command_draws_the_figures_and_judges_the_claims(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ((_, *words),) = pages.commands(*pages.blocks(PAGE, "sh"))
    assert main([*words, "--seeds", "2"]) == 0
    out = Path(words[-1])
    figures = re.findall(r"\(images/(.*?)\)", PAGE)
    drawn = [path.name for path in out.glob("*.png")]
    assert len(drawn) == 4 and figures and set(figures) <= set(drawn)
    for name in drawn:
        with Image.open(out / name) as figure:
            assert figure.width >= 800
    lines = (out / "study.md").read_text(encoding="utf-8").splitlines()

    def row(text):
        (found,) = [line for line in lines if text in line]
        return [cell.strip() for cell in found.split("|")[1:-1]]

    assert float(row("LPV-DPC, gs")[1]) == pytest.approx(653.13543, abs=1e-3)
    assert float(row("| Nonlinear MPC")[1]) == pytest.approx(651.99129, abs=1e-3)
    assert row("equivalent to LPV-MPC")[-1] == row("DeePC is unstable")[-1] == "yes"
    assert " | ".join(row("LPV-DPC, gs")) in PAGE
    assert row("even slightly better")[-1] == "NO"
    printed = capsys.readouterr()
    assert "Reproduced" in printed.out and "3/6" in printed.err


@pytest.mark.parametrize("seeds", ["0", "1001"])
def test_a_bad_count_of_seeds_is_refused(tmp_path, capsys, seeds):
    assert main(["reproduce", "--out", str(tmp_path), "--seeds", seeds]) == 2
    assert "from 1 to 1000" in capsys.readouterr().err


def test_an_unusable_folder_is_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "1/3" not in capsys.readouterr().err
