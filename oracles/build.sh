#!/usr/bin/env bash
# Recipes for the stock oracles.
#
#     oracles/build.sh NAME [FOLDER]     writes FOLDER/NAME.oracle; the folder defaults to this one
#
# Each recipe names its snapshot, so it gives the same bytes after newer prices are embedded.
set -euo pipefail

case "${1:-}" in
  aws-us) recipe=(--regions 'aws:us-*' --replicas 1..2) ;;
  aws-europe) recipe=(--regions 'aws:eu-*' --replicas 1..3) ;;
  aws-europe-durable) recipe=(--regions 'aws:eu-*' --replicas 2..3) ;;
  aws-archive) recipe=(--regions 'aws:us-*,aws:eu-*' --replicas 1..2 --allow restore) ;;
  aws-world) recipe=(--regions 'aws:*' --replicas 1..2) ;;
  *)
    echo "usage: $0 aws-us|aws-europe|aws-europe-durable|aws-archive|aws-world [FOLDER]" >&2
    exit 2
    ;;
esac
exec "${SKYPLUMB:-skyplumb}" build --prices 2025-12 "${recipe[@]}" -o "${2:-$(dirname "$0")}/$1.oracle"
