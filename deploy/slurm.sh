#!/usr/bin/env bash
# From the top of the clone, with distbb on the path of every node:
#   sbatch --nodes=8 --time=12:00:00 deploy/slurm.sh MODEL DIR [flags of `distbb resume`]
# DIR is on a shared file system. A job that is requeued or submitted again resumes from it.
#SBATCH --job-name=distbb
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail
usage="usage: sbatch slurm.sh MODEL DIR [FLAGS]"
model=${1:?$usage} folder=${2:?$usage}
shift 2

STORE_BYTES=1000000000 # on each node: the pools' log of 64 MB, and nodes on their way
DRIVER_CORES=2         # kept free on the first node
START_SECONDS=300

# Ray gets a home of its own, for the token and for the file that stops its metadata queries.
mkdir -p "$folder"
private=$(mktemp -d "$(realpath "$folder")/ray.XXXXXX")
steps=()
trap 'kill "${steps[@]}" 2>/dev/null || true; wait; rm -rf "$private"' EXIT
echo '{}' >"$private/ray_bootstrap_config.yaml"
od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >"$private/token"
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$private/token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
unset RAY_AUTH_TOKEN RAY_ADDRESS

address_of() { getent ahostsv4 "$1" | awk 'NR == 1 { print $1 }'; }

start_ray() { # on the node $1, with further flags
  srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none env HOME="$private" \
    ray start --block --node-ip-address="$(address_of "$1")" \
    --object-store-memory="$STORE_BYTES" "${@:2}" >&2 &
  steps+=($!)
}

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=$(address_of "${nodes[0]}"):$port
cores=$((SLURM_CPUS_ON_NODE > DRIVER_CORES ? SLURM_CPUS_ON_NODE - DRIVER_CORES : 0))
start_ray "${nodes[0]}" --head --port="$port" --num-cpus="$cores" --include-dashboard=false
until (: </dev/tcp/"${address%:*}"/"$port") 2>/dev/null; do
  if ((SECONDS > START_SECONDS)) || ! kill -0 "${steps[0]}" 2>/dev/null; then
    echo "Ray's head did not start on ${nodes[0]}" >&2
    exit 1
  fi
  sleep 1
done
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address" # each joins the solve once it is up
done

"${SLURM_SUBMIT_DIR:-.}/deploy/solve-or-resume.sh" "$model" "$folder" --address "$address" "$@" &
solver=$!
trap 'kill -TERM "$solver"' TERM INT # it writes a checkpoint and its result, and ends
while kill -0 "$solver" 2>/dev/null; do
  wait "$solver" || true
done
wait "$solver"
