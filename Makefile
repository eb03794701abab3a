PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
SCENARIOS := ibc_snr ibc_convergence multicast_users multicast_convergence

.PHONY: figures paper refresh regression bench test lint install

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

bench: $(INSTALLED)
	$(BIN)/nova bench

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "NOVA needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	@# pip skips this for an editable install, and every worker would repeat it where Python may not cache.
	$(BIN)/python -m compileall -q nova_cli
	@touch $@
