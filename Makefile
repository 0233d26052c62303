PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

SLOW = tests/test_tutorials.py tests/server/test_playground.py tests/study/test_study_survival.py \
	tests/study/test_cluster.py tests/calibration

.PHONY: run test test-slow lint install-test benchmark test-benchmarks test-oldest test-ros test-simulators test-learning
.PRECIOUS: $(VENV)-%/.installed

run: $(VENV)/.runtime
	$(BIN)/pursuitlab run --out results/run $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(addprefix --ignore ,$(SLOW)) $(ARGS)

test-slow: $(VENV)/.development
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(SLOW) $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests that depend most on the standard library, in a venv of their own.
test-oldest:
	$(MAKE) $(VENV)-oldest/.development VENV=$(VENV)-oldest PYTHON=$$(bash .ci/find-python 3.10)
	$(VENV)-oldest/bin/pytest tests/test_released.py tests/logs tests/scenario tests/live/test_one_path.py \
		tests/server/test_document.py tests/study/test_suite.py $(ARGS)

install-test: $(VENV)/.development
	bash .ci/install-test $(BIN)/python

benchmark: $(VENV)/.development
	$(BIN)/python -m benchmarks $(ARGS)

test-benchmarks: $(VENV)/.development
	$(BIN)/pytest benchmarks/test_quickly.py

# Heavy peers have a venv each. ROS runs in a network namespace that has nothing but loopback.
test-ros: $(VENV)-ros/.messages
	bash peers/ros/isolated $(VENV)-ros/bin/pytest peers/ros $(ARGS)

$(VENV)-ros/.messages: $(VENV)-ros/.installed peers/ros/build_messages.py
	$(VENV)-ros/bin/python peers/ros/build_messages.py
	touch $@

test-simulators test-learning: test-%: $(VENV)-%/.installed
	$(VENV)-$*/bin/pytest peers/$* $(ARGS)

$(VENV)-%/.installed: peers/%/requirements.txt pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --constraint constraints.txt --requirement $< --editable . pytest
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.runtime
