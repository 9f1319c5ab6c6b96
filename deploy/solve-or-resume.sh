#!/usr/bin/env bash
# For a job that may be restarted: solves MODEL, or continues from the checkpoint in DIR, which is a
# folder or a URI such as s3://bucket/run.
#   solve-or-resume.sh MODEL DIR [flags that both `distbb solve` and `distbb resume` take]
set -euo pipefail
usage="usage: solve-or-resume.sh MODEL DIR [FLAGS]"
model=${1:?$usage} folder=${2:?$usage}
shift 2

# A store that cannot be listed ends the script: it may hold days of work.
saved=$(distbb checkpoints -- "$folder")
if [[ -n $saved ]]; then
  exec distbb resume "$folder" "$@"
fi
exec distbb solve "$model" --checkpoint "$folder" "$@"
