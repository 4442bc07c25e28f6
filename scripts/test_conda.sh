#!/usr/bin/env bash
# Tests the parhodge that is installed in the active conda environment. The arguments go to pytest.
#
# The tests import the package that lies beside them. So they run in a copy of the clone, where that is the installed one.
set -euo pipefail
cd "$(dirname "$0")/.."

python=$CONDA_PREFIX/bin/python
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -R tests drivers docs jobs containers scripts .ci Makefile pyproject.toml README.md "$copy"
ln -s "$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/parhodge" "$copy/parhodge"

cd "$copy"
"$python" -m pytest "$@"
