"""Check that the kernels compile to vector instructions. Run it with an empty Numba cache."""

import platform
import re
import sys

import numba

import shamans_fast
from shamans_fast.kernels import (
    characteristic,
    covariance,
    driver,
    frames,
    gram,
    jit,
    planar,
    report,
    response,
    tangent,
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
    tangent.curvature,
    tangent.linearised_updates,
    tangent.tangent_error,
    tangent.correct_tangent,
    covariance.outer_sums,
    covariance.quadratic_forms,
    covariance.whiten,
    response.prepare,
    report.draw_peaks,
]
# Of the driver. Its other stages loop over a few candidates, or multiply next to nothing.
HEAVY_STAGES = [
    "channel_gains",
    "record_levels",
    "find_floors",
    "add_to_background",
    "fit_metric",
    "quadratic_row",
    "steer",
    "trust_bins",
    "weigh_channels",
    "make_probes",
    "multiply_misfits",
    "close_tiles",
    "pick_steady",
    "fit_measure",
    "gather_candidates",
    "share_tiles",
    "place_candidates",
    "describe_tiles",
    "judge_candidates",
]
MAY_CALL_LIBM = ["list_sightings"]  # A few times for each candidate.
if platform.machine().lower() in ("aarch64", "arm64"):
    PACKED, SCALAR = r"\bf(?:mla|mls|mul)(?:\.4s|\s+v\d+\.4s)", r"\bf(?:n?madd|n?msub|mul)\s+s\d+"
else:
    PACKED, SCALAR = r"\bv?(?:fn?m(?:add|sub)\d+|mul)ps\b", r"\bv?(?:fn?m(?:add|sub)\d+|mul)ss\b"


def assembly_of(kernel):
    compiled = kernel.jitted().dispatcher
    assert compiled.targetoptions["nogil"]
    return compiled.inspect_asm(compiled.signatures[0])


def functions_in(code):
    """Pairs of name and code. A label holds package, module and name, each after its length."""
    parts = re.split(r"^_+ZN12shamans_fast7kernels\d+[a-z_]+(\d+)(\w+):", code, flags=re.MULTILINE)
    lengths, labels, bodies = parts[1::3], parts[2::3], parts[3::3]
    return [(label[: int(n)], body) for n, label, body in zip(lengths, labels, bodies, strict=True)]


def check(name, code, is_heavy):
    packed, scalar = len(re.findall(PACKED, code)), len(re.findall(SCALAR, code))
    print(f"{name:24}{packed:4} vector and {scalar} scalar multiplications")
    assert packed > scalar or not is_heavy, f"{name} is not vectorised"
    calls_libm = re.search(r"\b_?(sin|cos|pow|log|exp)2?f?\b", code)
    assert not calls_libm or name in MAY_CALL_LIBM, f"{name} calls libm"


def main():
    with jit.recording():  # A native library would leave nothing to inspect.
        shamans_fast.warmup()
        shamans_fast.warmup(noise=True)
        shamans_fast.warmup("paper")
        shamans_fast.warmup("music", noise=True)
    for kernel in KERNELS:
        check(kernel.__name__, assembly_of(kernel), is_heavy=True)
    functions = functions_in(assembly_of(driver.drive))
    missing = set(HEAVY_STAGES) - {name for name, _ in functions}
    assert not missing, f"the driver has no function for {missing}"
    for name, code in functions:
        check(name, code, is_heavy=name in HEAVY_STAGES)
    print(f"numba {numba.__version__}, {platform.machine()}", file=sys.stderr)


if __name__ == "__main__":
    main()
