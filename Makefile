PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
WITH_SYSTEMS := $(VENV)/.systems
OLDEST := $(VENV)-oldest
PYTEST_FLAGS ?= -q -n auto --maxprocesses 4 --dist worksteal
SCENARIOS := ibc_snr ibc_convergence multicast_users multicast_convergence

.PHONY: figures paper refresh regression bench test test-bounds test-oldest lint install systems sionna

# The paper's figures from a few realisations.
figures: $(INSTALLED)
	$(BIN)/nova run $(SCENARIOS) --quick
	@echo "The figures are in results/*-quick/figures/"

# The full-scale results. Only trials that results/paper/ lacks are computed.
paper: $(INSTALLED)
	$(BIN)/nova run $(SCENARIOS) --out results/paper $(RUN_FLAGS)
	$(BIN)/nova check results/paper

# Recompute them all, after a change that is meant to move the numbers.
refresh:
	$(MAKE) paper RUN_FLAGS=--force

# Recompute their first realisations, and fail if they have drifted.
regression: $(INSTALLED)
	$(BIN)/nova run $(SCENARIOS) --set realizations=3 --out results/regression --force > /dev/null
	$(BIN)/nova check results/regression --against results/paper

# The first run is raced with that of an earlier release.
RELEASED ?= 07fb4fc
bench: $(WITH_SYSTEMS)
	mkdir -p $(VENV)/$(RELEASED)
	git archive $(RELEASED) nova_cli configs | tar -x -C $(VENV)/$(RELEASED)
	$(BIN)/nova bench --against $(VENV)/$(RELEASED)

test: $(WITH_SYSTEMS)
	$(BIN)/pytest $(PYTEST_FLAGS) $(TESTS)

# The tests of compiled code, with every index checked. That code has its own folder in the cache.
test-bounds: TESTS = tests/kernels tests/optim tests/ibc tests/multicast
test-bounds: $(WITH_SYSTEMS)
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(PYTEST_FLAGS) $(TESTS)

# The tests on the oldest libraries that pyproject.toml allows. PYTHON should be the oldest too.
test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/pytest $(PYTEST_FLAGS) $(TESTS)

lint: $(WITH_SYSTEMS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

# Adds JAX, which only system models need, and the tools of the tests.
systems: $(WITH_SYSTEMS)

# Adds Sionna and PyTorch, which only the channels of TR 38.901 need.
sionna: $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[dev,sionna]'

$(WITH_SYSTEMS): $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[dev,systems]'
	@touch $@

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "NOVA needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@# pip skips this for an editable install, and every worker would repeat it where Python may not cache.
	$(BIN)/python -m compileall -q nova_cli
	@touch $@

# Each "name>=version" of pyproject.toml becomes the constraint "name==version".
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE 's/^ +"([A-Za-z0-9_.-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > $(OLDEST)/floors.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/floors.txt --editable '.[dev,systems]'
	@touch $@
