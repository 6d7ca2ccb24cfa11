# `make` alone lists the targets.
PYTHON ?= python3.11
# The current sgsim, a peer in the benchmarks, needs Python 3.12: pyenv's, or one that uv finds.
BENCH_PYTHON ?= $(firstword $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.12*/bin/python) 3.12)
NEWEST_PYTHON ?= $(firstword $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.13*/bin/python) 3.13)
NORTHRIDGE ?= ../shared/data/northridge
NORCIA ?= ../shared/data/norcia-2016
BIN := .venv/bin
UV := $(BIN)/uv
UV_VERSION := 0.13.15
INSTALL := $(UV) pip install --compile-bytecode

export PATH := $(CURDIR)/$(BIN):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1
# With a backend set, figures vanish from the notebooks.
unexport MPLBACKEND

# Tests run side by side, so each keeps its linear algebra on one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

.PHONY: help book html pdf lab test lint unit regression ranges system oldest newest bench scaling lock
.PHONY: paper estimators jobs spif tank elbow piping peers recorded real aftershocks outside interop

help:
	@awk -F':.*## ' '/^[a-z]+:.*## / {printf "make %-12s %s\n", $$1, $$2}' Makefile

book: .venv/.book ## execute every chapter and build the book
	$(BIN)/python tools/run_notebooks.py
	@$(MAKE) --no-print-directory html

html: .venv/.book ## build the book from the chapters' stored outputs
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going --quiet
	@echo "Open file://$(CURDIR)/_build/html/index.html"

pdf: .venv/.test system ## build the book, and print all of it as one PDF
	@BOOK_PDF=1 $(MAKE) --no-print-directory html
	$(BIN)/python -m tools.website.pdf

lab: .venv/.lab ## open the chapters in JupyterLab
	$(BIN)/jupyter lab notebooks $(LAB_OPTIONS)

test: lint unit regression ## run ruff, mypy, pytest and nbval

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

unit: .venv/.test system
	$(PYTEST) --dist loadgroup

regression: .venv/.test
	$(PYTEST) --dist loadscope --nbval --nbval-current-env \
		--nbval-sanitize-with tests/notebooks/sanitize.cfg notebooks/*.ipynb

ranges: .venv/.test system ## run every chapter at both ends of each parameter's range
	$(BIN)/python -m tools.parameter_ranges --workers 2

system:
	@tools/system_packages.sh

oldest: $(UV) ## run the README's example on the lowest declared versions
	$(UV) venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(UV) pip install --quiet --python .venv-oldest --resolution lowest-direct --editable .
	MPLBACKEND=Agg .venv-oldest/bin/python tools/readme_example.py

newest: $(UV) ## run the README's example on the newest versions, with Python 3.13
	$(UV) venv --quiet --clear --python $(NEWEST_PYTHON) .venv-newest
	$(UV) pip install --quiet --python .venv-newest --upgrade --editable .
	MPLBACKEND=Agg .venv-newest/bin/python tools/readme_example.py

bench: .venv-bench/.ready system ## time fragkit beside its peers
	.venv-bench/bin/python -m benchmarks

scaling: .venv/.book ## time runs of up to a million analyses
	$(BIN)/python -m benchmarks.scaling

paper: .venv/.book ## remake the reference of a million analyses
	$(BIN)/python tools/paper_reference.py
	$(BIN)/python tools/markov_tables.py
	$(BIN)/python -m tools.paper_designs
	$(BIN)/python -m tools.paper_printed
	$(BIN)/python -m tools.paper_frame_loops

estimators: .venv/.book ## remake the benchmark of estimators, and chapter 10's studies
	$(BIN)/python -m tools.benchmark
	$(BIN)/python -m tools.ablation
	$(BIN)/python -m tools.ladder
	$(BIN)/python -m tools.record_choice

jobs: .venv/.test system ## remake the studies of jobs for an outside solver
	rm -rf runs/opensees_jobs
	$(BIN)/python -m tools.opensees_jobs runs/opensees_jobs
	$(BIN)/python -m tools.jobs_study

spif: .venv/.test system ## remake the analyses of the SPIF frame
	$(BIN)/python -m tools.spif_study
	$(BIN)/python -m tools.spif_reduced
	$(BIN)/python -m tools.benchmark_spif

tank: .venv/.test system ## remake the evidence for the storage tank
	$(BIN)/python -m tools.tank_study

elbow: .venv/.test system ## remake the shell elbow, and the hinge fitted to it
	$(BIN)/python tools/remake_elbow.py

piping: .venv/.book ## remake the tank and piping study
	$(BIN)/python tools/remake_piping.py
	$(BIN)/python -m tools.kriging_study

peers: .venv-bench/.ready system ## remake the comparisons of accuracy with OpenSees and SMT
	.venv-bench/bin/python -m tools.building_reference
	.venv-bench/bin/python -m benchmarks.kriging_accuracy

recorded: .venv/.book ## remake what comes from the records in NORTHRIDGE and NORCIA
	$(BIN)/python tools/fit_northridge.py --records $(NORTHRIDGE)
	$(BIN)/python tools/norcia_response.py --records $(NORCIA)

real: .venv/.book ## remake what comes from the European records and the Berkeley site
	$(BIN)/python -m tools.real_records

aftershocks: .venv/.book ## remake the checks of the aftershock forecast
	$(BIN)/python -m tools.aftershock_study
	$(BIN)/python -m tools.restart_coverage

outside: .venv/.book ## remake the comparisons with other people's studies
	$(BIN)/python -m tools.outside_studies

interop: .venv/.book ## run the exports in OpenQuake and pelicun
	$(BIN)/python tools/interop.py --store

lock: $(UV) ## pin the dependencies anew, after a change to pyproject.toml
	$(UV) pip compile -q pyproject.toml --all-extras $(LOCK) 3.11 -o requirements.lock
	$(UV) pip compile -q pyproject.toml benchmarks/requirements.txt $(LOCK) 3.12 -o benchmarks/requirements.lock
LOCK := --no-annotate --custom-compile-command "make lock" --python-version

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv==$(UV_VERSION)

.venv/.book .venv/.lab .venv/.test: .venv/.%: pyproject.toml requirements.lock | $(UV)
	$(INSTALL) --python $(BIN)/python --constraint requirements.lock --editable '.[$*]'
	@touch $@

.venv-bench/.ready: benchmarks/requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python $(BENCH_PYTHON) .venv-bench || \
		{ echo "Name a Python 3.12, as in: make bench BENCH_PYTHON=/usr/bin/python3.12"; exit 1; }
	$(INSTALL) --python .venv-bench/bin/python --requirement $< --editable .
	@touch $@
