"""Imports point one way, in the order of the table in docs/architecture.md."""

import ast
import re

import pytest

from support.pages import ROOT, read

PAGE = read("architecture")
ORDER = re.findall(r"^\| `(\w+)` \|", PAGE.split("## Inside")[0], re.MULTILINE)


def imports(package):
    for path in (ROOT / "lpvdpc_ros" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_table_lists_every_package():
    packages = {path.parent.name for path in ROOT.glob("lpvdpc_ros/*/__init__.py")}
    assert sorted(ORDER) == sorted(packages)


@pytest.mark.parametrize("package", ORDER)
def test_a_package_imports_only_those_below_it(package):
    names = [name.split(".") for name in imports(package)]
    above = ORDER[: ORDER.index(package)]
    assert not [name for name in names if name[0] == "lpvdpc_ros" and name[1] in above]
    assert package == "nodes" or "rclpy" not in {name[0] for name in names}
