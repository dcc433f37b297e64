PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test qualify bench

# Run the suites on the twin.
run: .venv/.installed
	$(BIN)/hil run

# Lint, types, layers, the framework's tests, and the suites on the twin.
# Many tests wait for a served twin, so four workers pay even on two cores.
test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest tests -n 4 --dist worksteal
	$(BIN)/hil run

# Prove that the suites catch bad parts and pass good ones.
qualify: .venv/.installed
	$(BIN)/hil qualify

# Measure speed and memory beside the peers.
bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks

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
