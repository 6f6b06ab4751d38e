# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test lint dev install bench format

demo: .venv/.base
	$(BIN)/pip install --quiet .
	$(BIN)/sievegraph demo

test: install lint
	cargo test --release --workspace --exclude sieve-bindings
	$(BIN)/pytest

lint: .venv/.test
	cargo fmt --all --check
	cargo clippy --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml sievegraph._native

# The release wheel, as a user gets it.
install: .venv/.test
	rm -rf dist
	$(BIN)/maturin build --release --out dist
	$(BIN)/pip install --quiet --force-reinstall --no-deps dist/*.whl

# The quick profile, with the Python sources used in place.
dev: .venv/.test
	$(BIN)/maturin develop

bench: install .venv/.bench
	for suite in $(or $(SUITES),$(filter-out harness,$(basename $(notdir $(wildcard benchmarks/*.py))))); do \
		$(BIN)/python benchmarks/$$suite.py || exit 1; done

format: .venv/.test
	cargo fmt --all
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

.venv/.base:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml .venv/.base
	$(BIN)/pip install --quiet --group $*
	touch $@
