#!/usr/bin/env bash
# Solves an example on two ranks that share no memory: each has a network namespace and a host name of its own,
# and they talk over TCP. The eigenvalues must be those of one rank. It needs root and iproute2.
set -euo pipefail
cd "$(dirname "$0")/.."
bin=$(realpath "${VENV:-.venv}")/bin
scratch=$(mktemp -d)
prefix=parhodge-$$
trap 'ip netns delete "$prefix-1"; ip netns delete "$prefix-2"; rm -rf "$scratch"' EXIT
cd "$scratch"

ip netns add "$prefix-1"
ip netns add "$prefix-2"
ip link add wire netns "$prefix-1" type veth peer name wire netns "$prefix-2"
for host in 1 2; do
  ip -n "$prefix-$host" address add "192.0.2.$host/24" dev wire
  ip -n "$prefix-$host" link set wire up
  ip -n "$prefix-$host" link set lo up
done

# Takes the place of ssh: on-host 192.0.2.N COMMAND
cat >on-host <<SCRIPT
#!/bin/sh
host=\${1##*.}
shift
exec ip netns exec "$prefix-\$host" unshare --uts sh -c "hostname node\$host; \$*"
SCRIPT
chmod +x on-host
export OMPI_MCA_plm_rsh_agent=$scratch/on-host PRTE_MCA_plm_ssh_agent=$scratch/on-host
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=tcp,self OMPI_MCA_mpi_yield_when_idle=1

on_both() { timeout 300 ./on-host 192.0.2.1 "mpirun --bind-to none --host 192.0.2.1,192.0.2.2 -n 2 '$bin/parhodge' $*"; }

on_both doctor | tee doctor.txt
grep -q 'ranks 2, nodes 2' doctor.txt
"$bin/parhodge" example cavity >cavity.toml
"$bin/parhodge" run cavity.toml -o alone.h5 >/dev/null
on_both run cavity.toml -o apart.h5
"$bin/python" - <<'PYTHON'
import numpy as np
import parhodge

alone, apart = parhodge.load("alone.h5"), parhodge.load("apart.h5")
np.testing.assert_allclose(apart.eigenvalues, alone.eigenvalues, rtol=1e-9)
apart.coefficients()  # checks the sum of what both hosts wrote
PYTHON
echo "ok: two hosts agree with one rank; $(./on-host 192.0.2.2 cat /sys/class/net/wire/statistics/tx_bytes) bytes left the second"
