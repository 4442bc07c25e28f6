#!/bin/sh
# Make the peers' environments, .peers/ngsolve, .peers/psydac and .peers/cavsim2d.
#
# Usage: drivers/peers/install.sh [ngsolve] [psydac] [cavsim2d]      (all by default)
#
# Debian packages needed:
#   python3-venv python3-dev build-essential gfortran pkg-config
#   openmpi-bin libopenmpi-dev libopenblas-dev
# PYTHON names the interpreter (default /usr/bin/python3).
set -eu

peers="$(cd "$(dirname "$0")/../.." && pwd)/.peers"

enter_environment() {
    "${PYTHON:-/usr/bin/python3}" -m venv "$peers/$1"
    PATH="$peers/$1/bin:$PATH"
}

install_ngsolve() (
    enter_environment ngsolve
    pip install ngsolve==6.2.2608 numpy scipy threadpoolctl
)

install_cavsim2d() (
    enter_environment cavsim2d
    pip install cavsim2d==0.1.1 ngsolve==6.2.2608 scipy
)

install_psydac() (
    enter_environment psydac
    # Psydac 1.0.0 does not build with a newer pyccel, which an isolated build would fetch.
    pip install pyccel==2.1.0 'numpy<2.4' meson-python meson ninja patchelf setuptools
    # Debian's python3-numpy links its headers into Python's. As a system directory, that one is searched last.
    C_INCLUDE_PATH="$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
        pip install --no-build-isolation --no-cache-dir psydac==1.0.0
    python -c 'import psydac'
)

[ $# -gt 0 ] || set -- ngsolve psydac cavsim2d
for peer in "$@"; do
    case "$peer" in
    ngsolve) install_ngsolve ;;
    psydac) install_psydac ;;
    cavsim2d) install_cavsim2d ;;
    *)
        echo "unknown peer '$peer': choose ngsolve, psydac or cavsim2d" >&2
        exit 2
        ;;
    esac
done
