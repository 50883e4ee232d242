"""The pip line for a ROS installation keeps to setup.py, and leaves the system's packages alone."""

import re

from support import pages

PAGE = pages.read("install")
SETUP, PROJECT = ((pages.ROOT / name).read_text("utf-8") for name in ("setup.py", "pyproject.toml"))
COMMAND = PAGE.partition("--break-system-packages")[2].partition("$ colcon")[0]


def test_each_package_has_the_versions_that_the_project_asks_for():
    asked = [word.strip('"') for word in re.sub(r'"\w+==.*"|\\', "", COMMAND).split()]
    assert len(asked) > 5
    for requirement in asked:
        assert ">=" in requirement and f'"{requirement}"' in SETUP + PROJECT


def test_numpy_and_scipy_stay_the_systems():
    for name in ("numpy", "scipy"):
        assert f"\"{name}==$(python3 -c 'import {name}; print({name}.__version__)')\"" in COMMAND
