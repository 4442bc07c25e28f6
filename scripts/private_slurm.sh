# shellcheck shell=bash
# A one-node Slurm that listens on loopback and keeps all its files in one folder. Source this, as root.

slurm_daemons=()

free_port() {
  /usr/bin/python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# Runs a command five times a second until it succeeds, for two minutes at most.
await() {
  local deadline=$((SECONDS + 120))
  until "$@"; do
    ((SECONDS < deadline)) || { echo "gave up waiting for: $*" >&2 && return 1; }
    sleep 0.2
  done
}

node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader "$@") ]]; }

start_slurm() {
  local folder=$1 host
  host=$(hostname -s)
  mkdir -p "$folder"/{state,spool}
  (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
  export SLURM_CONF=$folder/slurm.conf
  cat >"$SLURM_CONF" <<CONF
ClusterName=private
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=3
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
  munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munged.pid" --seed-file="$folder/munge.seed" &>"$folder/munged.log" &
  slurm_daemons+=($!)
  await test -S "$folder/munge.socket"
  slurmctld -D &>"$folder/slurmctld.log" &
  slurm_daemons+=($!)
  slurmd -D &>"$folder/slurmd.log" &
  slurm_daemons+=($!)
  await node_is_idle
}

stop_slurm() {
  ((${#slurm_daemons[@]})) || return 0
  { scancel --full --signal=KILL --partition=all && await queue_is_empty; } || true
  kill "${slurm_daemons[@]}" 2>/dev/null || true
  wait "${slurm_daemons[@]}" || true
}
