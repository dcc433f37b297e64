PYTHON ?= python3
BIN := .venv/bin
PARTS ?= 10
# Each chip is one process's work, and there are six.
EVERY_CORE := -n auto --maxprocesses 6
QUICK := $(addprefix tests/,bus core instruments methods twin_adapter twin_circuit)

.PHONY: run quick test qualify bench windows

# Run the suites on the twin, on every core.
run: .venv/.installed
	$(BIN)/hil run $(EVERY_CORE)

# Under a minute: lint, layers, and the unit tests of the buses, drivers, methods and file readers.
quick: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto $(QUICK)

# Lint, types, layers, the framework's tests, and the suites on the twin.
# Many tests wait for a served twin, so four workers pay even on two cores.
test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest tests -n 4 --dist worksteal
	$(BIN)/hil run $(EVERY_CORE)

# Prove that the suites catch bad parts and pass good ones.
qualify: .venv/.installed
	$(BIN)/hil qualify --parts $(PARTS)

# Measure speed and memory beside the peers.
bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks

# The Windows smoke set, under Wine. docs/windows.md says what it needs.
windows: | $(BIN)/python
	PYTHON=$(BIN)/python tests/windows/under_wine

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,labgrid]"
	touch $@ .venv/.installed

# Apart from the rest, so that no development plugin slows pytest's start on either side.
.venv-bench/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@
