#!/usr/bin/env bash
# Installs the committed code in each way that users do, and tries it outside the checkout.
#
#     scripts/test-install.sh [rust|python]
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
target=$(realpath "${CARGO_TARGET_DIR:-target}")
shared=$(realpath -m "${SKYPLUMB_SHARED:-../shared}")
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

rust() {
  cargo install --locked --git "file://$checkout" --root "$work/from-git" --target-dir "$target"
  try "$work/from-git"

  cargo package --locked --workspace --exclude skyplumb-tests --exclude skyplumb-benches --exclude skyplumb-python --no-verify --target-dir "$work/packaged"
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
}

# Makes a clean environment, runs the other arguments in it from the clone, and tries the package elsewhere.
try_python() (
  python3 -m venv "$work/$1"
  PATH="$work/$1/bin:$PATH"
  cd "$work/clone" && "${@:2}"
  cd "$work"
  python -c 'import pyarrow.csv, skyplumb, sys
assert skyplumb.__file__.startswith(sys.prefix)
assert skyplumb.place(pyarrow.csv.read_csv("clone/examples/workload.csv")).num_rows == 7'
  if [ -d "$shared/cases" ]; then
    python clone/tests/python/known_answers.py "$shared" skypie.toml
  else
    echo "SKIPPED the known answers: no shared data at $shared"
  fi
)

packages() {
  local tables="$shared/data/skypie-2023"
  [ ! -d "$shared/cases" ] || "$target/release/skyplumb" prices import skypie -q \
    "$tables/storage_pricing.csv" "$tables/network_cost_v2.csv" -o "$work/skypie.toml" 2>/dev/null
  git clone --quiet "$checkout" "$work/clone"
  export CARGO_TARGET_DIR="$target"
  try_python manual bash -ec "$(sed -n '/^```sh/,/^```/{/^```/!p}' docs/python.md)
    python -c 'import skyplumb.ray'"
  try_python wheel bash -ec "pip wheel --quiet --no-deps ./python && pip install --quiet skyplumb-*-abi3-*.whl"
  cp "$work"/clone/skyplumb-*.whl "$target"
  try_python git pip install --quiet "git+file://$checkout#subdirectory=python"
}

# The target folder is shared, so that what can be is compiled only once.
[ "${1:-}" = python ] || rust
[ "${1:-}" = rust ] || packages
echo "The installs work."
