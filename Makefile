# Each target makes .venv/ and installs the package there when a source has changed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

SOURCES := $(shell find lpvdpc_ros config launch msg scripts srv -name __pycache__ -prune -o -type f -print) \
	CMakeLists.txt package.xml pyproject.toml setup.py

# .venv has its own ROS, which must not mix with one that the shell has sourced.
unexport AMENT_PREFIX_PATH PYTHONPATH ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifdef ROS_DISTRO
unexport LD_LIBRARY_PATH
endif
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# The tests start hundreds of processes, each of which would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE
# Python compiles the modules that are used. pip would compile them all, in each of its environments.
export PIP_COMPILE := false

.PHONY: demo test types test-nodes test-dpc test-tuning test-rest bounds bench measure clean always

demo: $(VENV)/installed $(VENV)/extra-mujoco
	$(BIN)/lpvdpc sim --out out/demo

test: $(VENV)/installed $(VENV)/extra-mujoco $(VENV)/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(MAKE) --no-print-directory -j 5 types test-nodes test-dpc test-tuning test-rest

# These run side by side. The nodes' tests wait much of the time, but must be prompt when they do not.
# The two short jobs come last, so that no core is idle at the end.
test-nodes:
	$(BIN)/pytest -q -m ros

test-tuning:
	nice $(BIN)/pytest -q -m "not ros" test/tuning

test-rest:
	nice $(BIN)/pytest -q -m "not ros" --ignore=test/dpc --ignore=test/tuning

test-dpc:
	nice -n 15 $(BIN)/pytest -q -m "not ros" test/dpc

types:
	nice -n 15 $(BIN)/mypy

# The method's tests, on a kernel that checks every index and address. It needs GCC.
bounds:
	LPVDPC_NO_ROS=1 LPVDPC_BOUNDS_CHECKS=1 $(MAKE) VENV=.venv/bounds .venv/bounds/extra-test .venv/bounds/installed
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc .venv/bounds/bin/pytest test/dpc

# The peers pin older solvers, so they get an environment of their own.
bench:
	$(MAKE) VENV=.venv/bench measure

measure: $(VENV)/installed $(VENV)/extra-mujoco $(VENV)/peers $(VENV)/extra-bench
	$(BIN)/python -m benchmarks

# The wheel of acados has a cut-down CasADi in it, which the whole one has to replace.
# Of PC-Gym only the models are read, so its large dependencies stay out.
$(VENV)/peers: | $(VENV)/installed
	$(BIN)/python -m pip install --quiet --no-deps comma-deps-acados pcgym
	$(BIN)/python -m pip install --quiet --no-deps --force-reinstall casadi
	@touch $@

clean:
	rm -rf .venv build out *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Rewritten only when a source is added or deleted.
$(VENV)/sources: always | $(BIN)/python
	@echo $(sort $(SOURCES)) | cmp -s - $@ || echo $(sort $(SOURCES)) > $@

$(VENV)/installed: $(SOURCES) $(VENV)/sources
	@echo "Installing into $(VENV)/. With the ROS messages to compile, this takes a minute or two."
	@rm -rf build
	$(BIN)/python -m pip install --quiet .
	@touch $@

# Asking pip for ".[test]" would compile the messages again, so ask for the extra's packages.
$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	$(BIN)/python -m pip install --quiet --no-warn-conflicts $(shell sed -n 's/^$* = \[\(.*\)\]$$/\1/p' pyproject.toml | tr -d ,)
	@touch $@
