PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: env demo test test-long lint validate test-slurm test-htcondor test-grid test-package container bench docs lock

env: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fivevec needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/.installed-test: .venv/.installed envs/requirements-test.txt
	$(BIN)/pip install --quiet --requirement envs/requirements-test.txt
	touch $@

.venv/.installed-bench: .venv/.installed-test envs/requirements-bench.txt
	$(BIN)/pip install --quiet --requirement envs/requirements-bench.txt
	touch $@

demo: env
	$(BIN)/snakemake --cores $(CORES) --configfile config/demo.yaml --quiet rules host

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadscope

test: lint
	$(PYTEST)

# The reruns, the failures and the manual's examples, and the further cases of the quick tests.
test-long: .venv/.installed-test
	$(PYTEST) -m 'long and not (validate or slurm or htcondor or grid or package)'

# Runs the demo and a download in two new environments: a wheel with the lowest versions allowed,
# and the last commit with the newest. It also upgrades searches of earlier releases.
test-package: .venv/.installed-test
	$(BIN)/pytest -m package

docs: env
	$(BIN)/python docs/reference.py

validate: .venv/.installed-test
	$(BIN)/pytest -m validate -s

# Needs root on Debian, where it installs Slurm if that is missing, and starts one of its own.
test-slurm: .venv/.installed-test
	$(BIN)/pytest -m slurm tests/cluster

# Needs root on Debian too. It unpacks HTCondor into a folder, and starts a pool on loopback.
test-htcondor: .venv/.installed-test
	$(BIN)/pytest -m htcondor tests/cluster

# Needs root on Debian, and micromamba or conda. It builds the image, and starts a pool for it.
test-grid: .venv/.installed-test
	$(BIN)/pytest -m grid tests/grid

# The image for `snakemake --profile grid`. It needs micromamba, mamba or conda on the PATH.
IMAGE ?= fivevec.sif
container: env
	$(BIN)/fivevec container "$(IMAGE)" $(CONTAINER_OPTIONS)

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# Needs uv. Rewrites the pins after a change to pyproject.toml.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(COMPILE) pyproject.toml -o envs/requirements.txt
	$(COMPILE) pyproject.toml --extra test -c envs/requirements.txt -o envs/requirements-test.txt
	$(COMPILE) pyproject.toml --extra bench -c envs/requirements-test.txt -o envs/requirements-bench.txt
