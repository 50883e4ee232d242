# Each target makes .venv/ and installs the package there when a source has changed.
PYTHON ?= python3
BIN := .venv/bin

SOURCES := $(shell find lpvdpc_ros config launch msg scripts srv -name __pycache__ -prune -o -type f -print) \
	CMakeLists.txt package.xml pyproject.toml setup.py

# .venv has its own ROS, which must not mix with one that the shell has sourced.
unexport AMENT_PREFIX_PATH PYTHONPATH ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test bench clean always

demo: .venv/installed
	$(BIN)/lpvdpc sim --out out/demo

test: .venv/installed .venv/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest

bench: .venv/installed .venv/extra-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build out *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Rewritten only when a source is added or deleted.
.venv/sources: always | $(BIN)/python
	@echo $(sort $(SOURCES)) | cmp -s - $@ || echo $(sort $(SOURCES)) > $@

.venv/installed: $(SOURCES) .venv/sources
	@echo "Installing into .venv/. With the ROS messages to compile, this takes a minute or two."
	@rm -rf build
	$(BIN)/python -m pip install --quiet .
	@touch $@

# Asking pip for ".[test]" would compile the messages again, so ask for the extra's packages.
.venv/extra-%: pyproject.toml | .venv/installed
	$(BIN)/python -m pip install --quiet $(shell sed -n 's/^$* = \[\(.*\)\]$$/\1/p' pyproject.toml | tr -d ,)
	@touch $@
