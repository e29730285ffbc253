# `make figures CONFIG="preset=paper"` passes settings on; SNAKEMAKE_FLAGS passes other flags,
# such as --verbose.
PYTHON ?= python3
VENV ?= .venv
CORES ?= all
BIN := $(VENV)/bin
RUN := $(BIN)/python -m profilefc run --cores $(CORES) $(SNAKEMAKE_FLAGS)
SETTINGS := $(if $(CONFIG),--config $(CONFIG))
# The public data that the benchmarks need, laid out as docs/development.md describes.
DATA ?= $(or $(PROFILEFC_TEST_DATA),../shared)

.PHONY: figures report docs test test-laws test-install test-lowest test-cluster lint benchmark

figures: $(VENV)/installed
	$(RUN) $(SETTINGS)

report: figures
	$(RUN) --report results/report.html $(SETTINGS)

# The manual as a site. A warning, such as a broken link, fails the build.
docs: $(VENV)/installed-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is in build/docs/index.html"

# Workers start far apart in the suite, so that they seldom compile the same kernel at once.
test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal

# 500 models, from a fresh seed. LAWS passes options on, such as LAWS="--seed 7 --models 100".
test-laws: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m laws $(LAWS)

# Dealt out one by one, so that the two installations run side by side.
test-install: $(VENV)/installed-dev
	$(BIN)/python -m pytest -m install --numprocesses auto --dist loadgroup

# pip cannot choose the lowest versions that pyproject.toml allows, so uv installs these.
test-lowest: $(VENV)/installed-lowest
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct \
		--constraint envs/requirements-dev.txt --editable . pytest openpyxl
	OPENBLAS_NUM_THREADS=1 $(VENV)-lowest/bin/python -m pytest -m lowest tests/test_versions.py

# The Slurm plugin gets a folder of its own: where no cluster answers, it delays every start.
# Both tests wait for their executor much of the time, so they run side by side.
test-cluster: $(VENV)/installed-dev
	bash tests/cluster/install_slurm.sh
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target $(VENV)/slurm \
		--requirement envs/requirements-slurm.txt
	$(BIN)/python -m pytest -m cluster tests/cluster/test_generic.py & generic=$$!; \
	PYTHONPATH="$(abspath $(VENV))/slurm" $(BIN)/python -m pytest -m cluster tests/cluster/test_slurm.py; \
	slurm=$$?; wait $$generic && exit $$slurm

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

benchmark:
	$(MAKE) $(VENV)-benchmark/installed-benchmark VENV=$(VENV)-benchmark
	$(VENV)-benchmark/bin/python benchmarks/run.py "$(DATA)" results/benchmarks.json $(CASES)

$(VENV)/installed: envs/requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

$(VENV)/installed-%: envs/requirements-%.txt $(VENV)/installed
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt --requirement $<
	touch $@
