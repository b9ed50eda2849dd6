PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench refresh-docs

demo: .venv/.installed
	$(BIN)/freshpool solve --servers 8 --rate 16 --deadline 3

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2 --dist worksteal

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

refresh-docs: .venv/.installed-dev
	REFRESH_DOCS=1 $(BIN)/pytest -q tests/test_docs.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
