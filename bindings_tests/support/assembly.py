"""Check that the kernels compile to vector instructions. Run it with an empty Numba cache."""

import platform
import re
import sys

import numba

import shamans_fast
from shamans_fast.kernels import (
    background,
    candidates,
    characteristic,
    covariance,
    features,
    frames,
    gram,
    jit,
    levels,
    network,
    onsets,
    planar,
    response,
    steady,
    tangent,
    tiles,
    updates,
)

KERNELS = [
    frames.stft,
    frames.whiten_frames,
    planar.normalize,
    planar.inverse_norms,
    characteristic.characteristic_sums,
    gram.gram,
    updates.multiplicative_updates,
    updates.mixture_updates,
    tangent.curvature,
    tangent.linearised_updates,
    tangent.tangent_error,
    tangent.correct_tangent,
    covariance.outer_sums,
    covariance.quadratic_forms,
    covariance.whiten,
    levels.level_ranges,
    levels.channel_gains,
    response.prepare,
    background.listen,
    background.whiten_background,
    onsets.trust_bins,
    tiles.add_tiles,
    steady.pick_steady,
    candidates.gather_candidates,
    candidates.place_candidates,
    features.share_tiles,
    features.describe_tiles,
    network.judge_candidates,
]
SCALAR_KERNELS = [features.describe_candidates]  # It has a few candidates to loop over, no more.
if platform.machine().lower() in ("aarch64", "arm64"):
    PACKED, SCALAR = r"\bf(?:mla|mls|mul)(?:\.4s|\s+v\d+\.4s)", r"\bf(?:n?madd|n?msub|mul)\s+s\d+"
else:
    PACKED, SCALAR = r"\bv?(?:fn?m(?:add|sub)\d+|mul)ps\b", r"\bv?(?:fn?m(?:add|sub)\d+|mul)ss\b"


def main():
    with jit.recording():  # A native library would leave nothing to inspect.
        shamans_fast.warmup()
        shamans_fast.warmup("paper")
        shamans_fast.warmup("music", noise=True)
    for kernel in KERNELS + SCALAR_KERNELS:
        compiled = kernel.jitted().dispatcher
        code = compiled.inspect_asm(compiled.signatures[0])
        packed, scalar = len(re.findall(PACKED, code)), len(re.findall(SCALAR, code))
        print(f"{kernel.__name__:24}{packed:4} vector and {scalar} scalar multiplications")
        assert packed > scalar or kernel in SCALAR_KERNELS, "the kernel is not vectorised"
        assert not re.search(r"\b_?(sin|cos|pow|log|exp)2?f?\b", code), "the kernel calls libm"
        assert compiled.targetoptions["nogil"]
    print(f"numba {numba.__version__}, {platform.machine()}", file=sys.stderr)


if __name__ == "__main__":
    main()
