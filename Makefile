PYTHON ?= python3
BIN := .venv/bin
# uv is only quicker; pip installs the same locked versions.
INSTALL := $(if $(shell command -v uv),uv pip install --python $(BIN)/python,$(BIN)/python -m pip install --no-compile)

.PHONY: install run test quick lint style types all-tests engine-tests bench lock

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ordinalq needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Installing the locked environment in .venv (a few minutes, once)"
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(INSTALL) --quiet --no-deps -r requirements.lock
	@$(INSTALL) --quiet --no-deps --no-build-isolation -e .
	@# On every core, unlike pip. A few packages ship files for other Pythons, which fail.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 .venv engine tasks flows src >/dev/null 2>&1 || true
	@$(BIN)/python -m ordinalq.precompile
	@touch $@

run: install
	$(BIN)/ordinalq optimize examples/packing-line-skipping.toml

lint: style types

# mypy takes most of a minute at first, so it runs beside the tests.
test: style
	@$(MAKE) --no-print-directory -j 2 types all-tests

quick: style
	@$(MAKE) --no-print-directory -j 2 types engine-tests

style: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=src $(BIN)/lint-imports

types: install
	$(BIN)/mypy

# Three workers for two cores, since many tests wait for a server or a schedule.
all-tests: install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

engine-tests: install
	$(BIN)/pytest -n 2 --dist worksteal tests/engine

# All of them take over three hours. For some only: make bench ONLY="speed commands"
bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -q -o requirements.lock
