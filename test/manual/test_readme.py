"""The README and docs/logs.md lead from the oven's log to a loop that holds."""

import re
from pathlib import Path

import pytest
import yaml

from support import pages

README, LOGS = pages.read("README"), pages.read("logs")


def test_from_the_log_to_the_python_example(tmp_path, monkeypatch, capsys):
    pages.copy_examples(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (stated,), (steps,) = pages.blocks(LOGS, "yaml"), pages.blocks(LOGS, "sh")
    assert yaml.safe_load(stated) == yaml.safe_load(Path("oven.yaml").read_text("utf-8"))
    assert pages.commands(*pages.blocks(README, "sh")) == pages.commands(steps)[:3]

    pages.run_commands(steps)
    printed = capsys.readouterr().out
    assert "Verdict: good." in printed
    assert outline(*pages.blocks(LOGS, "text")) in outline(printed)

    example = pages.run_python(*pages.blocks(README, "python"))
    oven, controller = example["oven"], example["controller"]
    assert oven.measure() == pytest.approx(200.0, abs=1.0)
    readings = []
    for _ in range(300):
        readings.append(oven.measure())
        oven.apply(controller.step(readings[-1:], reference=[230.0]).u[0, 0])
    assert 213.5 < sum(readings[100:]) / 200 < 215.0


def outline(report):
    """Return the first two words of each row. The figures vary between computers."""
    return "; ".join(re.findall(r"^\S+ \S+", report, re.MULTILINE))
