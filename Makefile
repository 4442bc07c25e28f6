VENV ?= .venv
BIN := $(VENV)/bin
MPIRUN ?= mpirun
export VENV

CONDA_ENV ?= .conda
MICROMAMBA ?= micromamba
IN_CONDA := $(MICROMAMBA) run -p $(abspath $(CONDA_ENV))
# The share of every test file that `make conda-test` runs.
SHARE ?= 0.3
# Likewise for `make test-quick`, which also leaves out the tests that are marked slow.
QUICK_SHARE ?= 0.2
PACKAGE_FILES := $(shell find parhodge -type f ! -name '*.pyc' ! -name '*.so')

# Open MPI must be told before it runs as root, as in a container, or on more ranks than cores.
# A site's own rules for placing ranks stay.
export OMPI_ALLOW_RUN_AS_ROOT ?= 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM ?= 1
MPI_FILES := $(HOME)/.openmpi/mca-params.conf $(HOME)/.prte/mca-params.conf \
  $(addsuffix /*params*.conf,$(shell ompi_info --path sysconfdir --parsable 2>/dev/null | cut -d: -f3-))
ifeq ($(shell { env; cat $(MPI_FILES) 2>/dev/null; } | grep -E '^ *(OMPI_MCA_|PRTE_MCA_)?rmaps_'),)
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe
endif

.PHONY: run setup test test-quick lint conda-run conda-setup conda-test image test-slurm test-network clean

run: setup
	mkdir -p build
	$(BIN)/parhodge example cavity > build/cavity.toml
	$(MPIRUN) -n 2 $(BIN)/parhodge run build/cavity.toml -o build/cavity.h5 --force

setup: $(VENV)/ready

test: $(VENV)/ready-to-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-quick: $(VENV)/ready-to-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m 'not slow' --share $(QUICK_SHARE)

lint: $(VENV)/ready-to-test
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/shellcheck .ci/run $(wildcard scripts/*.sh jobs/*.sh jobs/*.slurm jobs/*.pbs containers/*.sh drivers/*/*.sh)

conda-run: conda-setup
	mkdir -p build
	$(IN_CONDA) parhodge example cavity > build/conda-cavity.toml
	$(IN_CONDA) mpirun -n 2 parhodge run build/conda-cavity.toml -o build/conda-cavity.h5 --force

conda-setup: $(CONDA_ENV)/ready

conda-test: $(CONDA_ENV)/ready $(CONDA_ENV)/ready-to-test
	$(IN_CONDA) scripts/test_conda.sh -q -n 2 --dist worksteal --share $(SHARE)

image:
	containers/build.sh

test-slurm: setup
	scripts/try_slurm.sh

test-network: setup
	scripts/try_network.sh

clean:
	rm -rf $(VENV) .conda build dist *.egg-info parhodge/discrete/kernels/*.so

$(VENV)/ready: scripts/setup.sh pyproject.toml setup.py $(wildcard parhodge/discrete/kernels/*.[ch])
	scripts/setup.sh
	touch $@

$(VENV)/ready-to-test: $(VENV)/ready
	scripts/setup.sh test
	touch $@

# An environment that exists is added to. `create` would delete it, with all that its owner has put there.
$(CONDA_ENV)/libraries: scripts/environment.yml
	@command -v $(MICROMAMBA) >/dev/null || { echo "setup: this needs micromamba; see docs/start/install.md" >&2; exit 1; }
	$(MICROMAMBA) $(if $(wildcard $(CONDA_ENV)/conda-meta),install,create) -q -y -p $(abspath $(CONDA_ENV)) \
	  --override-channels -c conda-forge -f scripts/environment.yml
	touch $@

$(CONDA_ENV)/ready: $(CONDA_ENV)/libraries scripts/setup_conda.sh pyproject.toml setup.py $(PACKAGE_FILES)
	$(IN_CONDA) scripts/setup_conda.sh
	touch $@

$(CONDA_ENV)/ready-to-test: $(CONDA_ENV)/libraries scripts/setup.sh
	VENV=$(CONDA_ENV) $(IN_CONDA) scripts/setup.sh test
	touch $@

-include drivers/*.mk
