# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

EXAMPLE ?= hiding

.PHONY: run test lint format paper bench examples clean

run: $(VENV)/.base
	$(BIN)/budgetsolve run configs/$(EXAMPLE).yaml
	$(BIN)/budgetsolve plot $(EXAMPLE).h5

# The tests of the interactive page need Chromium or Chrome. Without one they are listed as skipped.
# A file's tests share solved problems, so each file stays in one process.
test: $(VENV)/.dev
	$(BIN)/python -m pytest -rfEs --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# The paper's figures and convergence tables, in build/paper.
paper: $(VENV)/.dev
	$(BIN)/python -m scripts.paper

# Error against time beside other methods, in build/bench.
bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks

# The pictures of the worked examples in the docs.
examples: $(VENV)/.base
	$(BIN)/python scripts/draw_examples.py docs/images

clean:
	rm -rf build dist .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
