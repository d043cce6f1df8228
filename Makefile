PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint bench

demo: .venv/.demo
	$(BIN)/ocp solve italy-vaccination --out results/italy-vaccination

test: .venv/.dev
	$(BIN)/pytest -n auto -q

test-quick: .venv/.dev
	$(BIN)/pytest -n auto -q -m "not slow"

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
