#!/usr/bin/env bash
# Run the kernel tests on aarch64 under qemu-user.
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
export PYTHONPATH="$work/site" OPENBLAS_NUM_THREADS=1 QEMU_LD_PREFIX="$work/system" QEMU_CPU=cortex-a72
export NUMBA_CACHE_DIR="$work/kernels"
# The kernels are built by a further Python, which must be emulated too.
printf '#!/bin/sh\nexec qemu-aarch64 -0 "$0" "%s" "$@"\n' "$work/system/usr/bin/python3.11" > "$work/system/usr/bin/python"
chmod +x "$work/system/usr/bin/python"
"$work/system/usr/bin/python" -m pytest -q -p no:cacheprovider bindings_tests/kernels -k "not compiler and not jit_off"
