PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= $(VENV)/lowest
NPM_PACKAGES := node_modules/.installed
QUICK := tests/protocol tests/files tests/user_client tests/devices tests/server/test_time.py

# The tests start hundreds of processes, which would each compile every module and start BLAS threads.
unexport PYTHONDONTWRITEBYTECODE
check test lowest: export OPENBLAS_NUM_THREADS := 1
# Where tests/support/programs.py puts Node if it takes it from conda-forge.
export PATH := $(PATH):$(abspath $(VENV))/node/bin

.PHONY: demo install check test suite programs servers lowest lint format bench cluster containers clean

demo: $(VENV)/.run
	$(BIN)/retenda demo

install: $(VENV)/.run

# The quickest tests, for use before every commit.
check: lint
	$(BIN)/pytest -n 2 --dist worksteal -q $(QUICK)

# The steps of setting up run side by side, and the linters run beside the tests.
test:
	$(MAKE) --no-print-directory --jobs 3 lint suite

suite: programs $(VENV)/.compiled
	$(BIN)/pytest -n 4 --dist worksteal

# The servers and the browser that tests and benchmarks run.
programs: $(VENV)/.dev servers
	$(BIN)/python -m tests.web.browser

servers: $(NPM_PACKAGES)
	$(BIN)/python -m tests.support.programs

# The tests that need no browser, on the oldest version of each dependency in pyproject.toml.
lowest: $(NPM_PACKAGES)
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --compile-bytecode \
		--resolution lowest-direct --editable '.[dev]'
	$(LOWEST)/bin/pytest $(or $(TESTS),-n 4 --dist worksteal --ignore tests/web)

lint: $(VENV)/.dev $(NPM_PACKAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	node_modules/.bin/biome lint --error-on-warnings
	node_modules/.bin/tsc --build
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

cluster: $(VENV)/.dev
	$(BIN)/python -m deploy.local_cluster --port $(or $(PORT),8443)

# Needs Docker and no .venv. STEPS="kill cut" runs only those.
containers:
	deploy/rehearsal/run.sh $(STEPS)

bench: export BENCH_RESULTS := $(abspath $(VENV))/bench.jsonl
bench: programs
	rm -f $(BENCH_RESULTS)
	$(BIN)/python -m benchmarks.intake
	$(BIN)/python -m benchmarks.visits
	$(BIN)/python -m benchmarks.register_size
	$(BIN)/python -m benchmarks.routes
	$(BIN)/python -m benchmarks.sockets
	$(BIN)/python -m benchmarks.whole_event --subscribers $(or $(SUBSCRIBERS),20000)
	$(BIN)/python -m benchmarks.ladder_lists
	$(BIN)/python -m benchmarks.trustee_proofs
	$(BIN)/python -m benchmarks.verify_memory
	$(BIN)/python -m benchmarks.simulate_speed
	$(BIN)/python -m benchmarks.join_startup
	$(BIN)/python -m benchmarks.targets

clean:
	rm -rf $(VENV) node_modules dist .*_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Retenda needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[plots]'
	touch $@

# uv is several times as quick as pip, but does not read pip's settings, such as a company's mirror.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(VENV) --editable '.[dev]' \
		|| $(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.run

# Compiles what the tests import, which each of their workers would otherwise do at the same time.
$(VENV)/.compiled: $(VENV)/.dev
	-$(BIN)/pytest --collect-only > /dev/null
	touch $@

$(NPM_PACKAGES): package.json package-lock.json | $(BIN)/python
	$(BIN)/python -m tests.support.programs node npm
	npm ci --prefer-offline
	touch $@
