# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(BIN)/python

# The one wheel must work on each of these.
OTHER_PYTHONS ?= $(wildcard $(shell pyenv root 2>/dev/null)/versions/3.1[23].*/bin/python)

.PHONY: demo test rust-tests other-pythons packaging lint lint-rust lint-python dev dist install wheel mpi hosts bench notebooks format

demo: .venv/.base
	$(BIN)/pip install --quiet .
	$(BIN)/sievegraph demo

# Two at a time, since pip, mypy and parts of each build use only one core.
test:
	$(MAKE) --jobs=2 NATIVE=install dist mpi rust-tests other-pythons lint
	SIEVEGRAPH_TEST_PYTHONS="$$(ls -d $(CURDIR)/.venv/pythons/*/bin/python 2>/dev/null)" $(BIN)/pytest -n 2 --ignore tests/mpi
	@# Alone, since ranks that wait for each other crawl beside a busy process.
	$(BIN)/pytest tests/mpi

rust-tests:
	cargo test --profile unit -p sieve-columns -p sieve-blas -p sieve-algorithms -p sieve-distributed -p sieve-jit --lib
	cargo test --profile unit -p sieve-columns -p sieve-blas --features sieve-columns/plain-system --lib

other-pythons: dist
	for python in $(OTHER_PYTHONS); do \
		place=.venv/pythons/$$($$python -c 'import platform; print(platform.python_version())'); \
		$$python -m venv --without-pip $$place && \
		$(BIN)/pip --python $$place install --quiet --no-compile dist/*.whl && \
		$(BIN)/pip --python $$place install --quiet --force-reinstall --no-deps dist/*.whl || exit 1; done

# Installs the wheel, the sdist and the committed tree by git URL, each afresh elsewhere, and runs the demo.
packaging: install
	$(BIN)/maturin sdist --out dist
	for source in $(CURDIR)/dist/*.whl $(CURDIR)/dist/*.tar.gz git+file://$(CURDIR); do ( \
		place=$$(mktemp -d) && trap 'rm -rf $$place' EXIT && cd $$place && python -m venv env && \
		CARGO_TARGET_DIR=$(CURDIR)/target env/bin/pip install --quiet $$source && \
		env/bin/sievegraph demo > /dev/null && echo "$$source works" ) || exit 1; done

# The build that stubtest checks.
NATIVE := dev

lint: lint-rust lint-python

lint-rust: $(NATIVE) mpi
	cargo fmt --all --check
	@# In `make test`, the release profile has built the macros and build scripts already.
	cargo clippy --release --workspace --all-targets -- -D warnings
	cargo clippy --release -p sieve-columns --all-targets --features plain-system -- -D warnings
	cargo fmt --manifest-path rust/mpi/Cargo.toml --check
	$(BIN)/python rust/mpi/backend.py cargo clippy --release --manifest-path rust/mpi/Cargo.toml -- -D warnings

lint-python: $(NATIVE)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml \
		--allowlist tests/fixtures/stubtest-allowed.txt sievegraph._native

# The release wheel, as a user gets it.
dist: .venv/.build
	rm -rf dist
	$(BIN)/maturin build --release --out dist

install: dist .venv/.test
	$(BIN)/pip install --quiet --force-reinstall --no-deps dist/*.whl

# A wheel for clusters and older systems: Zig links it against glibc 2.17.
wheel: .venv/.wheel
	$(BIN)/maturin build --release --zig --compatibility manylinux2014 --out wheelhouse

# The link to MPI, built against the MPICH from PyPI.
mpi: .venv/.test
	$(BIN)/pip install --quiet --force-reinstall --no-build-isolation ./rust/mpi

# MPI across three network namespaces. It needs root and iproute2, so CI leaves it out.
hosts: install mpi
	$(BIN)/python tests/mpi/hosts.py

# The quick profile, with the Python sources used in place.
dev: .venv/.test
	$(BIN)/maturin develop

bench: install mpi .venv/.bench
	for suite in $(or $(SUITES),$(filter-out harness,$(basename $(notdir $(wildcard benchmarks/*.py))))); do \
		$(BIN)/python benchmarks/$$suite.py || exit 1; done

# Runs the notebooks, and stores them with their outputs.
notebooks: export SIEVEGRAPH_DATA ?= $(or $(SIEVEGRAPH_SHARED),$(CURDIR)/../shared)/data
notebooks: install
	for notebook in notebooks/*.ipynb; do $(BIN)/python -c 'import sys, nbclient, nbformat; \
		book = nbformat.read(sys.argv[1], 4); nbclient.execute(book, record_timing=False); nbformat.write(book, sys.argv[1])' $$notebook || exit 1; done

format: .venv/.test
	cargo fmt --all
	cargo fmt --manifest-path rust/mpi/Cargo.toml
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

.venv/.base:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'
	touch $@

.venv/.test: .venv/.build
.venv/.build .venv/.test .venv/.bench .venv/.wheel: .venv/.%: pyproject.toml .venv/.base
	$(BIN)/pip install --quiet --group $*
	touch $@
