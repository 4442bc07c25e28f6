VENV ?= .venv
BIN := $(VENV)/bin
MPIRUN ?= mpirun
export VENV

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

.PHONY: run setup test lint image test-slurm test-network clean

run: setup
	mkdir -p build
	$(BIN)/parhodge example cavity > build/cavity.toml
	$(MPIRUN) -n 2 $(BIN)/parhodge run build/cavity.toml -o build/cavity.h5 --force

setup: $(VENV)/ready

test: $(VENV)/ready-to-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/ready-to-test
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/shellcheck .ci/run $(wildcard scripts/*.sh jobs/*.sh jobs/*.slurm jobs/*.pbs containers/*.sh drivers/*/*.sh)

image:
	containers/build.sh

test-slurm: setup
	scripts/try_slurm.sh

test-network: setup
	scripts/try_network.sh

clean:
	rm -rf $(VENV) build dist *.egg-info parhodge/kernels/*.so

$(VENV)/ready: scripts/setup.sh pyproject.toml setup.py $(wildcard parhodge/kernels/*.[ch])
	scripts/setup.sh
	touch $@

$(VENV)/ready-to-test: $(VENV)/ready
	scripts/setup.sh test
	touch $@

-include drivers/*.mk
