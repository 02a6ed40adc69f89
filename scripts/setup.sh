#!/usr/bin/env bash
# Installs what is missing.
#
#     scripts/setup.sh build     what compiling needs: HiGHS takes a C++ compiler, cmake and libclang
#     scripts/setup.sh test      and rustfmt, clippy, rclone and a Python environment under the target folder
#     scripts/setup.sh bench     and the benchmarks' peers
#     scripts/setup.sh apt PKG…  the named Debian packages
set -euo pipefail
cd "$(dirname "$0")/.."
venv="${CARGO_TARGET_DIR:-target}/venv"

have() { command -v "$1" >/dev/null; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

apt_install() {
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

any_install() {
  if have apt-get; then
    apt_install "$@"
  elif have dnf; then
    as_root dnf install -y "$@"
  elif have brew; then
    brew install "$@"
  else
    echo "No known package manager: install $* yourself, then run this again" >&2
    exit 1
  fi
}

have_libclang() {
  [ -n "${LIBCLANG_PATH:-}" ] || [ "$(uname)" = Darwin ] ||
    compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null || compgen -G '/usr/lib*/libclang.so' >/dev/null
}

build_tools() {
  if ! have cargo; then
    echo "skyplumb needs Rust: install it with rustup, then run this again" >&2
    exit 1
  fi
  if have c++ && have cmake && have_libclang; then return; fi
  echo "Installing a C++ compiler, cmake and libclang, which HiGHS needs" >&2
  if have apt-get; then
    any_install g++ make cmake libclang-dev
  elif have dnf; then
    any_install gcc-c++ make cmake clang-devel
  else
    any_install cmake
  fi
}

# Installs a requirements file, unless the environment already has this very list.
python_packages() {
  local stamp="$venv/installed-${1//\//-}"
  if cmp -s "$1" "$stamp"; then return; fi
  python3 -c 'import ensurepip' 2>/dev/null || apt_install python3 python3-venv
  [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet -r "$1"
  cp "$1" "$stamp"
}

case "${1:-}" in
  build) build_tools ;;
  test | bench)
    build_tools
    cargo fmt --version >/dev/null 2>&1 && cargo clippy --version >/dev/null 2>&1 || rustup component add rustfmt clippy
    have rclone && have openssl || any_install rclone openssl
    python_packages scripts/requirements.txt
    if [ "$1" = bench ]; then python_packages benches/requirements.txt; fi
    ;;
  apt)
    shift
    dpkg -s "$@" >/dev/null 2>&1 || apt_install "$@"
    ;;
  *)
    sed -n '2,7s/^# \{0,1\}//p' "$0" >&2
    exit 2
    ;;
esac
