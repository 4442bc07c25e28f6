#!/usr/bin/env bash
# Installs parhodge into the conda environment that is active. `make conda-setup` makes one, and then runs this in it.
#
# The environment gets a copy of the package, built outside the clone. The kernel in the clone belongs to .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -R pyproject.toml setup.py MANIFEST.in README.md parhodge "$scratch"

echo "setup: building parhodge"
"$CONDA_PREFIX/bin/python" -m pip install -q --no-deps --no-build-isolation --root-user-action=ignore "$scratch"
echo "setup: done; after \`micromamba activate $CONDA_PREFIX\` the command is parhodge"
