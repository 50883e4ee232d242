import json

import numpy as np
import pytest

from lpvdpc_ros.cli.check_plot import draw
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary, Settings
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.tuning.report import examine
from support import paper_disc
from support.judged import balanced, linear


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


@pytest.mark.parametrize(
    ("make", "starts", "least"),
    [
        (lambda: linear(1008), [0], 252),
        (lambda: linear(1008), [0, 760, 800, 1000], 240),
        (lambda: balanced(1e-3), [0], 140),
    ],
    ids=["unbroken", "gaps", "unstable"],
)
def test_the_free_run_covers_the_held_out_hours_under_the_users_name(make, starts, least):
    data = make()
    data = Dictionary(data.u, data.y, dt=3600, starts=starts, y_names=["room $T$"])
    panel = draw(examine(data, Settings()), "").axes[-1]
    measured, *runs = (line.get_ydata() for line in panel.lines)
    assert sum(map(len, runs)) >= least and np.abs(np.hstack(runs)).max() < 3 * np.ptp(data.y)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (days)", "room $T$")
    assert panel.get_xlim() == pytest.approx((0, len(measured) / 24))


def test_a_time_has_the_unit_that_suits_it():
    said = [duration(each) for each in (0.02, 0.88, 120, 900, 5400, 4e5)]
    assert said == ["20 ms", "0.88 s", "120 s", "15 min", "1.5 h", "4.63 days"]
