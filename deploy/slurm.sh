#!/usr/bin/env bash
# From the top of the clone, with distbb's environment on the path of every node:
#   sbatch --nodes=8 --time=12:00:00 deploy/slurm.sh MODEL DIR [flags of `distbb resume`]
# DIR is on a shared file system, or a URI. Shortly before its time is up, the job saves there and
# requeues itself, until the solve ends or scancel ends it. A job submitted again resumes too.
#SBATCH --job-name=distbb
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -euo pipefail
usage="usage: sbatch slurm.sh MODEL DIR [FLAGS]"
model=${1:?$usage} folder=${2:?$usage}
shift 2

STORE_BYTES=1000000000 # on each node: the pools' log of 64 MB, and nodes on their way
DRIVER_CORES=2         # kept free on the first node
START_SECONDS=300
STOP_SECONDS=20
INTERRUPTED=130 # the exit code of a solve that was stopped, and has saved

fail() {
  echo "slurm.sh: $1" >&2
  exit 1
}

random_hex() { od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }

address_of() { # getent would find nothing on a machine that has only loopback
  local host=$1
  if [[ $(scontrol show node "$1") =~ NodeAddr=([^[:space:]]+) ]]; then
    host=${BASH_REMATCH[1]}
  fi
  python3 -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$host" 2>/dev/null ||
    fail "the node $1 has no IPv4 address under the name $host"
}

# Runs on each node. The folder is also Ray's home, for the file that stops its metadata queries.
# shellcheck disable=SC2317
run_ray() {
  mkdir -m 700 "$RAY_TMPDIR" || exit
  trap 'trap "" TERM USR1; kill $(jobs -p) 2>/dev/null; wait; rm -rf "$RAY_TMPDIR"' EXIT
  trap 'exit 0' TERM USR1
  echo '{}' >"$RAY_TMPDIR/ray_bootstrap_config.yaml"
  HOME=$RAY_TMPDIR ray start --block "$@" &
  wait $!
}

start_ray() { # on the node $1 at the address $2, with further flags
  srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none --export=ALL \
    bash -c "$(declare -f run_ray); run_ray \"\$@\"" ray --node-ip-address="$2" \
    --object-store-memory="$STORE_BYTES" "${@:3}" >&2 &
  steps+=($!)
}

stop_ray() { # srun passes USR1 on, whereas on TERM it kills the step before that can clean up
  ((${#steps[@]})) || return 0
  kill -USR1 "${steps[@]}" 2>/dev/null || true
  local until=$((SECONDS + STOP_SECONDS)) step
  for step in "${steps[@]}"; do
    while kill -0 "$step" 2>/dev/null && ((SECONDS < until)); do sleep 0.2; done
    kill "$step" 2>/dev/null || true
  done
  steps=()
}

steps=()
trap stop_ray EXIT
trap 'fail "the time was up before the solve began; give sbatch a longer --time"' USR1

# Ray's usual /tmp/ray belongs to the node's first user. The path is short because it leads to
# sockets, whose paths hold 107 bytes; a site's TMPDIR may be too long.
RAY_TMPDIR=/tmp/distbb.$(random_hex 4) RAY_AUTH_TOKEN=$(random_hex 32)
export RAY_TMPDIR RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_ENABLE_UV_RUN_RUNTIME_ENV=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # its 30 s would last until Slurm's SIGKILL
# Packages and compiled kernels stay under the real home.
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
unset RAY_AUTH_TOKEN_PATH RAY_ADDRESS

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=$(address_of "${nodes[0]}") port=$((20000 + SLURM_JOB_ID % 10000))
if [[ $head == 127.* ]]; then
  ((${#nodes[@]} == 1)) || fail "${nodes[0]} resolves to $head, which the other nodes cannot reach"
  head=127.0.0.1
  export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 # or Ray looks for another address, by a public one
fi
cores=$((SLURM_CPUS_ON_NODE > DRIVER_CORES ? SLURM_CPUS_ON_NODE - DRIVER_CORES : 0))
start_ray "${nodes[0]}" "$head" --head --port="$port" --num-cpus="$cores" --include-dashboard=false
until (: </dev/tcp/"$head"/"$port") 2>/dev/null; do
  if ((SECONDS > START_SECONDS)) || ! kill -0 "${steps[0]}" 2>/dev/null; then
    fail "Ray's head did not start on ${nodes[0]}"
  fi
  sleep 1
done
for node in "${nodes[@]:1}"; do # each joins the solve once it is up, and none is needed
  if address=$(address_of "$node"); then
    start_ray "$node" "$address" --address="$head:$port"
  fi
done

"${SLURM_SUBMIT_DIR:-.}/deploy/solve-or-resume.sh" "$model" "$folder" --address "$head:$port" "$@" &
solver=$! time_is_up=false cancelled=false status=0
# On TERM the solver writes a checkpoint and its result, and ends.
trap 'time_is_up=true; kill -TERM "$solver" 2>/dev/null || true' USR1
trap 'cancelled=true; kill -TERM "$solver" 2>/dev/null || true' TERM INT
while kill -0 "$solver" 2>/dev/null; do
  wait "$solver" || true
done
wait "$solver" || status=$?
stop_ray

# --requeue only permits this: by itself, Slurm ends a job at its time limit.
if $time_is_up && ! $cancelled && ((status == INTERRUPTED)); then
  echo "slurm.sh: the time is nearly up, so job $SLURM_JOB_ID is requeued" >&2
  scontrol requeue "$SLURM_JOB_ID" || fail "Slurm refused to requeue; submit it again to resume"
fi
exit "$status"
