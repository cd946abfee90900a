# `make help` lists the targets. All paths are relative, so the checkout's own may hold spaces.
PYTHON ?= python3
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)
PARAMS ?=
JOBS ?= $(shell getconf _NPROCESSORS_ONLN | awk '{print ($$1 > 8 ? 8 : $$1)}')

# An active conda environment is used if it has what environment.yml asks for.
CONDA_READY := $(shell test -n "$$CONDA_PREFIX" && "$$CONDA_PREFIX/bin/python" -c \
  'from importlib.util import find_spec as f; assert all(map(f, ["numba", "papermill", "nbval", "qutip"]))' \
  2>/dev/null && echo yes)
ifdef CONDA_READY
  PY := "$(CONDA_PREFIX)/bin/python"
else
  PY := .venv/bin/python
  ENV := .venv/ready
endif

export PYTHONPATH := $(CURDIR)
export JUPYTER_PREFER_ENV_PATH := 1
export PARAMS
# Notebooks run side by side, where threads that spin in the linear algebra only get in the way.
export OPENBLAS_NUM_THREADS := 1

# A notebook may be named by any path to it. make cannot resolve one that holds spaces.
GIVEN := $(NOTEBOOKS)
override NOTEBOOKS := $(shell $(PYTHON) tools/notebook_paths.py '$(GIVEN)')
ifneq ($(filter !%,$(NOTEBOOKS)),)
  $(error NOTEBOOKS $(patsubst !%,%,$(NOTEBOOKS)))
endif

SOURCES := $(shell find shsim -name '*.py') requirements.lock tools/execute.py
# The slowest go first, so that no core is left idle at the end. The first two compile different kernels.
SLOWEST := $(foreach n,09 08 15 10 12 03 06 13 17 16,$(filter notebooks/$(n)_%,$(NOTEBOOKS)))
OTHERS := $(filter-out $(SLOWEST),$(NOTEBOOKS))
STAMPS := $(patsubst notebooks/%.ipynb,build/stamps/%,$(SLOWEST) $(OTHERS))

.PHONY: help setup figures stamps paper verify site check test test-install test-browser lint bench lab clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "  %-13s %s\n", $$1, $$2}'
	@echo
	@echo '  NOTEBOOKS=notebooks/03_dac.ipynb      runs only those notebooks'
	@echo '  PARAMS="trajectories=1e4 zeta=1e-3"   overrides their parameters; writes to build/custom/'
	@echo '  JOBS=1                                runs one notebook or file of tests at a time'
	@echo '  ONLY="peers speed"                    runs only those parts of the benchmarks'

setup: $(ENV) ## Install the pinned environment, as every target does, and compile every method
	$(PY) -m tools.precompile

.venv/ready: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "shsim needs Python 3.11 or later: name one, as in make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --requirement requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

ifeq ($(strip $(PARAMS)),)
figures: | $(ENV) ## Run the stale notebooks, and write figures/ and the tables in the docs
	@$(MAKE) --no-print-directory --jobs $(JOBS) stamps
	@$(PY) -m tools.tables
else
figures: | $(ENV)
	$(PY) -m tools.execute --into build/custom --parameters "$$PARAMS" $(NOTEBOOKS)
endif

paper: ## The same for the replication alone
	@$(MAKE) --no-print-directory figures NOTEBOOKS="$(wildcard notebooks/0[0-6]_*.ipynb notebooks/1[67]_*.ipynb)"

stamps: $(STAMPS)
	@:

# The stamp is written last. Its .d file names the study modules and figures that it stands for.
build/stamps/%: notebooks/%.ipynb $(SOURCES) | $(ENV)
	$(PY) -m tools.execute --stamp $@ $<
build/stamps/05_hermite: benchmarks/results/cost.csv
-include $(wildcard build/stamps/*.d)

verify: | $(ENV) ## Regenerate everything in a scratch folder, and compare it with figures/
	$(PY) -m tools.verify $(NOTEBOOKS)

site: | $(ENV) ## Build the docs and notebooks into build/site/index.html
	$(PY) -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	cp build/site/README.html build/site/index.html

check: | $(ENV) ## Run the quick tests, which guard the code: about a minute once the methods are compiled
	$(PY) -m pytest -q --numprocesses $(JOBS) -m 'not (slow or browser or install)'

test: | $(ENV) ## Run all the tests, and check every notebook against its committed outputs
	$(PY) -m pytest -q --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder \
	  --nbval --nbval-current-env $(SLOWEST) tests $(OTHERS)

test-install: | $(ENV) ## Install a wheel and a git URL in clean environments, and try the oldest dependencies
	$(PY) -m pytest -q -rfEs -m install

test-browser: site ## Drive JupyterLab and the site in Chromium; screenshots go to build/screenshots/
	$(PY) -m pytest -q -m browser

lint: | $(ENV) ## Run ruff on all code, and mypy on the source
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

bench: build/peers/ready | $(ENV) ## Measure speed against the pinned peers, and the errors of step and sampling
	$(PY) -m benchmarks $(ONLY); missed=$$?; \
	  $(MAKE) --no-print-directory figures NOTEBOOKS=notebooks/05_hermite.ipynb; exit $$missed

build/peers/ready: benchmarks/peers.lock
	$(PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet --requirement $<
	touch $@

lab: | $(ENV) ## Open the notebooks in JupyterLab, while the methods compile in the background
	$(PY) -m tools.precompile > /dev/null 2>&1 &
	JUPYTER_CONFIG_PATH=tools $(PY) -m jupyterlab --ServerApp.root_dir=. notebooks/00_overview.ipynb

clean: ## Remove build/, so that every figure counts as stale
	rm -rf build
