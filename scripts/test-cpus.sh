#!/usr/bin/env bash
# Runs on CPUs that this machine is not, under QEMU's emulation. It needs x86-64 Debian.
#
#     scripts/test-cpus.sh          the binary on an x86-64 with SSE2 alone, and on one with AVX2
#     scripts/test-cpus.sh neon     the kernels' tests on AArch64, with a Rust that has that target
set -euo pipefail
cd "$(dirname "$0")/.."
target="${CARGO_TARGET_DIR:-target}"
scripts/setup.sh apt qemu-user

if [ "${1:-}" = neon ]; then
  scripts/setup.sh apt gcc-aarch64-linux-gnu libc6-dev-arm64-cross
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER='qemu-aarch64 -L /usr/aarch64-linux-gnu'
  exec cargo test --release --locked -p skyplumb-kernels --tests --target aarch64-unknown-linux-gnu \
    --target-dir "$target/neon" -- --nocapture
fi

place() { "$@" place examples/workload.csv --format csv --quiet --engine "$engine"; }
for cpu in qemu64,-sse3:portable Haswell:avx2; do
  emulated=(qemu-x86_64 -cpu "${cpu%:*}" "$target/release/skyplumb")
  offered=$("${emulated[@]}" place - --isa none 2>&1 || true)
  grep -o "this CPU offers ${cpu#*:}.*" <<<"$offered"
  for engine in search scan ilp; do
    native=$(place "$target/release/skyplumb")
    diff <(echo "$native") <(place "${emulated[@]}" 2>/dev/null)
  done
done
echo "Emulated CPUs give the same bytes."
