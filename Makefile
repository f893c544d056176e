# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The release that the tests are run against. Any other that pyproject.toml admits will do.
TORCH ?= torch==2.13.0
# Two test processes, or a timed one, are only slowed by BLAS threads of their own.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-bench lint speed accuracy train wheel

demo: $(VENV)/.core
	$(BIN)/shamans-fast demo

test: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 $(ARGS)

# Each benchmark once, untimed.
test-bench: $(VENV)/.dev
	NUMBA_CACHE_DIR=$${NUMBA_CACHE_DIR:-build/kernels} $(ONE_THREAD) $(BIN)/pytest -q bench --benchmark-disable $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

speed: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m bench.speed $(ARGS)

accuracy: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m bench.accuracy $(ARGS)

# Left to itself, glibc hands large buffers back, and a fifth of the time goes to fetching them anew.
train: $(VENV)/.dev
	MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=1000000000 \
		$(ONE_THREAD) $(BIN)/python -m training $(ARGS)

# For Linux. The second needs aarch64-linux-gnu-gcc, unless it is built on that machine.
MACHINES ?= x86_64 aarch64
wheel: | $(BIN)/pip
	for machine in $(MACHINES); do \
		SHAMANS_FAST_MACHINE=$$machine $(BIN)/pip wheel --quiet --no-deps --wheel-dir dist . || exit; \
	done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile "$(TORCH)" --editable ".[dev]"
	touch $@ $(VENV)/.core
