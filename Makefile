PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-lowest lint bench

demo: .venv/.demo
	$(BIN)/ocp solve italy-vaccination --out results/italy-vaccination

test: .venv/.dev
	$(BIN)/pytest -n auto -q

test-quick: .venv/.dev
	$(BIN)/pytest -n auto -q -m "not slow"

test-lowest: .venv-lowest/.ready
	.venv-lowest/bin/pytest -n auto -q -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# Each "name>=version" of pyproject.toml becomes "name==version".
.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[test]"
	touch $@
