#!/usr/bin/env bash
# For a job that may be restarted: solves MODEL, or continues from the checkpoint in the folder DIR.
#   solve-or-resume.sh MODEL DIR [flags that both `distbb solve` and `distbb resume` take]
set -euo pipefail
usage="usage: solve-or-resume.sh MODEL DIR [FLAGS]"
model=${1:?$usage} folder=${2:?$usage}
shift 2

for checkpoint in "$folder"/checkpoint-*.arrow; do
  if [[ -e $checkpoint ]]; then
    exec distbb resume "$folder" "$@"
  fi
done
exec distbb solve "$model" --checkpoint "$folder" "$@"
