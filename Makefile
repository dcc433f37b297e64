PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test qualify bench

# Run the suites on the twin.
run: .venv/.installed
	$(BIN)/hil run

# Lint, types, layers, the framework's tests, and the suites on the twin.
test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest tests -n auto
	$(BIN)/hil run

# Prove that the suites catch bad parts and pass good ones.
qualify: .venv/.installed
	$(BIN)/hil qualify

# Measure speed and memory beside the peers.
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,labgrid]"
	touch $@ .venv/.installed

.venv/.installed-bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	touch $@ .venv/.installed
