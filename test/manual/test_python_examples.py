"""The pages whose examples are plain Python. Each example asserts what its page says."""

import pytest

from support import pages


def test_the_tank_of_the_guarantees():
    example = pages.run_python(*pages.blocks(pages.read("guarantees"), "python"))
    assert example["level"] == pytest.approx(1.2, abs=1e-3)


def test_the_page_on_limits():
    examples = pages.blocks(pages.read("limits"), "python")
    assert len(examples) == 4 and all("assert " in each for each in examples)
    pages.run_python(*examples)
