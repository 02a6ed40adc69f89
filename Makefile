# Everything builds the whole workspace in the release profile, so HiGHS compiles only once.

TARGET := $(or $(CARGO_TARGET_DIR),target)
CARGO_FLAGS := --release --workspace --locked
CANDLE_FLAGS := --locked --examples --manifest-path benches/candle/Cargo.toml --target-dir $(TARGET)/candle
SKYPLUMB := $(TARGET)/release/skyplumb
VENV := $(TARGET)/venv/bin
PYTHON := env PYTHONPATH=$(CURDIR)/python $(VENV)/python
# The folder of SkyPIE's price tables, which the benchmarks need.
TABLES ?= ../shared/data/skypie-2023
# The folder of real traces, which the benchmarks of caches need.
TRACES ?= ../shared/data/traces
# Settings that pin OpenBLAS to old kernels would slow numpy, and flatter us.
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(PYTHON)

.PHONY: demo demo-gateway build setup lint module test test-install test-cpus test-gpu bench-tools
.PHONY: bench-scan bench-build bench-search bench-scale bench-baselines bench-service bench-caching bench-replay bench-logs bench-gateway bench-python

demo: build
	$(SKYPLUMB) build --regions 'aws:us-*,aws:eu-west-1,aws:ap-northeast-1' -o $(TARGET)/demo.oracle
	$(SKYPLUMB) place examples/workload.csv --oracle $(TARGET)/demo.oracle

demo-gateway: build setup
	$(VENV)/python scripts/gateway_demo.py

build:
	@scripts/setup.sh build
	cargo build $(CARGO_FLAGS)

setup:
	@scripts/setup.sh test

lint: setup
	cargo fmt --all --check
	cargo fmt --check --manifest-path benches/candle/Cargo.toml
	cargo clippy $(CARGO_FLAGS) --all-targets -- -D warnings
	cargo clippy $(CANDLE_FLAGS) -- -D warnings
	$(VENV)/ruff check --no-cache
	$(VENV)/ruff format --no-cache --check
	$(VENV)/mypy
	cd proto && $(abspath $(VENV))/buf lint
	$(VENV)/python scripts/cuda_kernels.py

# The Python package, in place. maturin would compile the dependencies again, with other features.
module: setup
	cargo build $(CARGO_FLAGS) --lib --bins --examples
	install $(TARGET)/release/lib_native.$(if $(filter Darwin,$(shell uname)),dylib,so) python/skyplumb/_native.abi3.so

test: module
	cargo test $(CARGO_FLAGS)
	$(PYTHON) -m pytest -q

test-install: build
	scripts/test-install.sh

test-cpus: build
	scripts/test-cpus.sh

# Conformance and the benchmark, on a real NVIDIA GPU.
test-gpu: bench-tools
	SKYPLUMB_REAL_GPU=1 cargo test $(CARGO_FLAGS) --test suite -- --nocapture cuda::answers
	$(BENCH) benches/gpu.py

bench-tools: module
	@scripts/setup.sh bench

bench-scan: bench-tools
	cargo build --release $(CANDLE_FLAGS)
	$(BENCH) benches/scan.py $(TABLES)

bench-build bench-search bench-scale bench-baselines bench-service: bench-%: bench-tools
	$(BENCH) benches/$*.py $(TABLES)

bench-caching bench-replay: bench-%: bench-tools
	$(BENCH) benches/$*.py $(TRACES)

bench-logs: bench-tools
	$(BENCH) benches/logs.py

bench-gateway: bench-tools
	@scripts/setup.sh apt nginx-light wrk
	$(BENCH) benches/gateway.py

bench-python: bench-tools
	$(BENCH) benches/python_and_ray.py $(TABLES)
