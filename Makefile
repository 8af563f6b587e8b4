PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-kernel test-faults lint bench

demo: .venv/.product
	$(BIN)/meshtune demo --out out/demo

test: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal

test-kernel: .venv/.dev
	$(BIN)/pytest -m kernel tests/kernel

SCHEDULES ?= 10000
test-faults: .venv/.dev
	MESHTUNE_FAULT_SCHEDULES=$(SCHEDULES) $(BIN)/pytest -n auto tests/faults

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks.planning

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch .venv/.product $@
