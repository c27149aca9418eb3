PYTHON ?= python3
BIN := .venv/bin
# Compiled code has no bounds checks, so these quick tests run once more with them on.
BOUNDS_CHECKED := tests/host/test_counting.py tests/host/test_techniques.py::test_every_option_survives_slicing_stealing_and_restarts

.PHONY: demo test

demo: .venv/.base
	$(BIN)/python examples/demo.py

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q $(BOUNDS_CHECKED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@
