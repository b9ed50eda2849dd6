PYTHON ?= python3
BIN := .venv/bin
TEST_TOOLS := ciw hypothesis mpmath pandas pytest pytest-xdist simpy xlsxwriter

# Tests start many interpreters, each of which would compile SciPy's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint kernels browser chromium package docs lowest bench refresh-docs

demo: .venv/.installed
	$(BIN)/freshpool solve --servers 8 --rate 16 --deadline 3

# Kernels compile on one core while the other lints; otherwise both test workers would compile them.
test: .venv/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 --output-sync kernels lint
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: .venv/.installed-dev
	$(BIN)/freshpool compile

browser: .venv/.installed-dev chromium
	$(BIN)/pytest -q tests/browser

chromium:
	@command -v "$${CHROMIUM:-chromium}" || command -v chromium-browser || command -v google-chrome \
	|| { as_root=$$([ "$$(id -u)" = 0 ] || echo sudo); $$as_root apt-get update -qq \
	&& $$as_root apt-get install -qq --yes --no-install-recommends chromium >/dev/null; }

package: .venv/.installed-dev
	$(BIN)/pytest -q tests/package

docs: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The manual's examples are left out, as their last digits and random draws depend on versions.
lowest: .venv/.installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[dask]'
	$(BIN)/uv pip install --quiet --python build/lowest $(TEST_TOOLS)
	build/lowest/bin/pytest -q -n 2 --dist worksteal --ignore tests/test_docs.py

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

refresh-docs: .venv/.installed-dev
	REFRESH_DOCS=1 $(BIN)/pytest -q tests/test_docs.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# uv takes a quarter of the time, but does not read pip's settings, such as a mirror.
.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]' \
	|| $(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
