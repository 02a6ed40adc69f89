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

options=(place examples/workload.csv --format csv --quiet)
for cpu in qemu64,-sse3:portable Nehalem:portable Haswell:avx2; do
  emulated=(qemu-x86_64 -cpu "${cpu%:*}" "$target/release/skyplumb")
  grep -o "this CPU offers ${cpu#*:}.*" <<<"$("${emulated[@]}" place - --isa none 2>&1)"
  "${emulated[@]}" build --regions 'aws:eu-*' -o "$target/emulated.oracle" 2>/dev/null
  for engine in search scan ilp; do
    if [ "$cpu:$engine" = qemu64,-sse3:portable:ilp ]; then
      grep -o 'HiGHS needs.*' <<<"$("${emulated[@]}" "${options[@]}" --engine ilp 2>&1)"
    else
      native=$("$target/release/skyplumb" "${options[@]}" --engine "$engine")
      diff <(echo "$native") <("${emulated[@]}" "${options[@]}" --engine "$engine" 2>/dev/null)
    fi
  done
done
echo "Emulated CPUs give the same bytes."
