#!/usr/bin/env bash
# Run the aarch64 wheel of `make wheel` through the kernel tests and the demo, under qemu-user.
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
    numpy scipy soundfile pytest

mkdir -p "$work/run"
cd "$work/run"
python3 -m zipfile --extract "$root"/dist/*-manylinux_*_aarch64.whl .
cp -r "$root"/{bindings_tests,testbed,pyproject.toml} .
export PYTHONPATH="$work/site" OPENBLAS_NUM_THREADS=1 QEMU_LD_PREFIX="$work/system" QEMU_CPU=cortex-a72
unset SHAMANS_FAST_NATIVE
python=(qemu-aarch64 "$work/system/usr/bin/python3.11")
"${python[@]}" -m shamans_fast demo --audio talkers --overwrite
# Left out are the tests that compile kernels of their own, which takes Numba.
"${python[@]}" -m pytest -q -p no:cacheprovider bindings_tests/kernels \
    --ignore bindings_tests/kernels/compiler --ignore bindings_tests/kernels/vectors \
    --ignore bindings_tests/kernels/tracking/test_assignment.py -k "not jit_off"
