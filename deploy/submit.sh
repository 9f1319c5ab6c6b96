#!/usr/bin/env bash
# Uploads MODEL to a Ray cluster and solves it there: deploy/submit.sh MODEL [flags of `distbb solve`]
# RAY_API_SERVER_ADDRESS is the cluster's job server; the default is a port forwarded to it.
# The token comes from RAY_AUTH_TOKEN, RAY_AUTH_TOKEN_PATH or ~/.ray/auth_token.
# Paths among the flags are the head's: give absolute ones, or a URI for --checkpoint.
set -euo pipefail
model=${1:?usage: submit.sh MODEL [FLAGS]}
shift

upload=$(mktemp -d) # holds the model alone, since Ray sends the whole folder
trap 'rm -rf "$upload"' EXIT
cp -- "$model" "$upload/"

RAY_AUTH_MODE=token ray job submit --working-dir "$upload" \
  --address "${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}" \
  -- distbb solve "./${model##*/}" --address auto "$@"
