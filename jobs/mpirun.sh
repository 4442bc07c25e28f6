#!/usr/bin/env bash
# One run under mpirun, without a scheduler:
#     RANKS=8 jobs/mpirun.sh CASE.toml [options of parhodge run]
# SIGTERM, SIGUSR1 or Ctrl-C saves a checkpoint, and the same command continues from it. A second one ends the run.
set -euo pipefail
: "${1:?usage: [RANKS=N] jobs/mpirun.sh CASE.toml [options of parhodge run]}"
parhodge=${PARHODGE:-$(command -v parhodge || echo "$(dirname "$0")/../.venv/bin/parhodge")}

# mpirun kills its ranks a second after it gets SIGTERM or SIGINT, too soon for a large checkpoint.
# So it gets a process group of its own, and hears only SIGUSR1, which it passes on.
set -m
mpirun -n "${RANKS:-2}" "$parhodge" run --resume "$@" </dev/null &
launcher=$!
set +m
trap 'signalled=1; kill -USR1 "$launcher" 2>/dev/null || true' TERM INT USR1

signalled=1
while ((signalled)); do # a signal ends the wait, but not the run
  signalled=0 status=0
  wait "$launcher" || status=$?
done
exit "$status"
