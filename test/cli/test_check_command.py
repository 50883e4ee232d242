import json

import pytest

from lpvdpc_ros.cli.main import main
from support import paper_disc
from support.judged import balanced


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paper_disc.record().save("disc.npz")


def test_good_data_pass_with_a_report_and_a_plot(tmp_path, capsys):
    assert main(["check", "disc.npz", "disc_io", "--verbose"]) == 0
    said = capsys.readouterr().out
    for words in ("minimum is 89", "68 of the 68", "sinc(y0)", "LTI baseline", "Verdict: good"):
        assert words in said
    assert (tmp_path / "disc.check.png").read_bytes().startswith(b"\x89PNG")


def test_poor_data_fail(capsys):
    paper_disc.record(5).save("disc.npz")
    assert main(["check", "disc.npz", "disc_io", "--plot", "plots/short.svg"]) == 1
    said = capsys.readouterr().out
    assert said.startswith("Verdict: not good enough. The dictionary has 5 samples")


def test_json_is_strict_even_where_a_free_run_diverges(capsys):
    balanced(1e-5).save("disc.npz")
    assert main(["check", "disc.npz", "--json", "-p", "controller:horizon:=12"]) == 0
    facts = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (facts["passed"], facts["samples"], facts["likely_delay"]) == (True, 600, 0)
    assert len(facts["held_out"]["by_step"]) == 12 and facts["held_out"]["free_run"] == [None]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("none.npz", "Cannot open"),
        ("disc.npz arm", "y1"),
        ("disc.npz -p controller:lga:=3", "lag"),
        ("disc.npz --plot disc.npz", ".png"),
    ],
)
def test_bad_input_is_status_2(capsys, words, cause):
    assert main(["check", *words.split()]) == 2
    assert cause in capsys.readouterr().err
