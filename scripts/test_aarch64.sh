#!/usr/bin/env bash
# Run the kernel tests on aarch64 under qemu-user, and check that the kernels use NEON.
# For Debian 12, whose Python is 3.11. Needs qemu-user and pip. Emulation says nothing of speed.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="${1:-$(mktemp -d)}"
mkdir -p "$work"/{lists/partial,cache/archives/partial,system}
touch "$work/status"

# An apt state of its own leaves this machine's packages and architectures as they are.
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State::lists="$work/lists" -o Dir::State::status="$work/status" -o Dir::Cache="$work/cache")
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libstdc++6
for package in "$work"/cache/archives/*.deb; do
    dpkg-deb --extract "$package" "$work/system"
done
python3 -m pip install --quiet --upgrade --target "$work/site" --python-version 3.11 --only-binary :all: \
    --platform manylinux2014_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux_2_28_aarch64 \
    numpy scipy numba soundfile pytest

cd "$root"
export PYTHONPATH="$work/site" OPENBLAS_NUM_THREADS=1 NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES=+neon
NUMBA_CACHE_DIR="$(mktemp -d -p "$work")"
export NUMBA_CACHE_DIR
python=(qemu-aarch64 -cpu cortex-a72 -L "$work/system" "$work/system/usr/bin/python3.11")
"${python[@]}" -m bindings_tests.support.assembly
"${python[@]}" -m pytest -q -p no:cacheprovider bindings_tests/kernels/test_{kernels,default_*}.py
