"""The manual's pages, and their examples."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

from lpvdpc_ros.cli.main import main

ROOT = Path(__file__).parents[2]


def read(name):
    """Return a page by its name in docs/, or the README."""
    return (ROOT / ("README.md" if name == "README" else f"docs/{name}.md")).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def commands(block):
    """Return the words of each command. In a console's block, those are the lines after a $."""
    lines = block.replace("\\\n", " ").splitlines()
    prompted = [line[2:] for line in lines if line.startswith("$ ")]
    return [shlex.split(line, comments=True) for line in prompted or lines]


def run_commands(block):
    """Run a block's commands in this process. Each must succeed."""
    for program, *words in commands(block):
        if program == "python":
            runpy.run_path(*words, run_name="__main__")
        else:
            assert program == "lpvdpc" and main(words) == 0, words


def run_python(*examples):
    """Run examples as one script, and return its variables."""
    Path("example.py").write_text("\n".join(examples), encoding="utf-8")
    return runpy.run_path("example.py")


def copy_examples(folder):
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
