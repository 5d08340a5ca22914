PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint types style test-slow test-slurm docs example benchmarks calibration

run: .venv/installed
	$(BIN)/dalyflow run

test: .venv/installed-dev
	$(MAKE) --no-print-directory -j2 lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: types style

types: .venv/installed-dev
	$(BIN)/mypy

style: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

test-slow: .venv/installed-dev
	$(BIN)/pytest -q -m slow -n auto --maxprocesses 4 --dist worksteal

test-slurm: .venv/installed-dev
	$(BIN)/pip install -q -c requirements.lock -e ".[slurm]"
	$(BIN)/pytest -q -m slurm

docs: .venv/installed
	$(BIN)/python -m dalyflow.reference_pages

example: .venv/installed
	$(BIN)/python -m dalyflow.simulator resources/example

calibration: .venv/installed
	cd benchmarks && export OPENBLAS_NUM_THREADS=1 && for part in study whole_studies mcmc joint joint_mcmc small_cells; do ../$(BIN)/python -m calibration.$$part || exit; done

# The peers have an environment of their own, as their pins are not ours.
benchmarks: .venv/installed
	test -d .venv/peers || { $(PYTHON) -m venv .venv/peers && .venv/peers/bin/pip install -q svy==0.35.0 mrtool==0.2.2; }
	cd benchmarks && ../$(BIN)/python -m speed.run --peers ../.venv/peers/bin/python $(ONLY)

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dalyflow needs Python 3.11 or later. Try: make run PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c requirements.lock -e .
	$(BIN)/python -m compileall -q scripts/dalyflow schemas
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q -c requirements.lock -e ".[dev]"
	touch $@
