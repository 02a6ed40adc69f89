#!/usr/bin/env bash
# Installs the committed code both ways that users do, and tries each binary outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
target=$(realpath "${CARGO_TARGET_DIR:-target}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

try() (
  cd "$work"
  printf 'object,size_bytes,region,gets,puts\ncold,1073741824,aws:us-east-1,0,0\n' >workload.csv
  "$1/bin/skyplumb" build --prices 2025-12 --regions 'aws:us-east-*' -o us.oracle
  for engine in auto scan ilp; do
    "$1/bin/skyplumb" place workload.csv --oracle us.oracle --engine "$engine" --format csv | grep '^cold,0.004,'
  done
)

# The target folder is shared, so that HiGHS is not compiled again.
cargo install --locked --git "file://$checkout" --root "$work/from-git" --target-dir "$target"
try "$work/from-git"

cargo package --locked --workspace --exclude skyplumb-tests --exclude skyplumb-benches --no-verify --target-dir "$work/packaged"
patches=()
for archive in "$work"/packaged/package/*.crate; do
  name=$(basename "$archive" | sed 's/-[0-9].*//')
  mkdir -p "$work/crates/$name"
  tar -xzf "$archive" --touch --strip-components=1 -C "$work/crates/$name"
  [ "$name" = skyplumb ] || patches+=(--config "patch.crates-io.$name.path='$work/crates/$name'")
done
# The packaged lock file expects the sibling crates in a registry; the checkout's pins the same versions.
cp Cargo.lock "$work/crates/skyplumb/"
(cd "$work/crates/skyplumb" && cargo update --offline --workspace "${patches[@]}" &&
  cargo install --locked --path . --root "$work/from-crates" --target-dir "$target" "${patches[@]}")
try "$work/from-crates"
echo "Both installs work."
