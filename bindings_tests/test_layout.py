"""The layers of docs/code-map.md."""

import ast
import graphlib
import re

import pytest

from bindings_tests.support.scenes import ROOT

PACKAGE = ROOT / "shamans_fast"
LAYERS = [
    "errors", "_data", "_support", "kernels", "_geometry", "_io", "_arrays", "_methods",
    "_frontend", "_tracking", "_plot", "_result", "_typing", "_localizer", "_stream", "_warmup",
    "__init__", "separation", "sim", "steerer", "calibration", "_cli", "_pyinstaller", "__main__",
]  # fmt: skip


def imports(path):
    return [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if "names" in node._fields
    ]


@pytest.mark.parametrize("layer", [p.stem for p in PACKAGE.iterdir() if p.stem in LAYERS])
def test_imports_point_down(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        depth = len(path.relative_to(PACKAGE).parts)
        for node in imports(path):
            if getattr(node, "level", 0) == depth:
                target = (node.module or "__init__").split(".")[0]
                assert LAYERS.index(target) <= LAYERS.index(layer), (path, target)


KERNEL_LAYERS = [
    "vectors", "compiler", "layout", "detections", "algebra", "spectra", "stft", "frontend",
    "peaks", "baselines", "paper", "tracking", "default", "live", "separation",
]  # fmt: skip


def test_the_kernels_imports_point_down_and_form_no_cycle():
    needs = {}
    for path in (PACKAGE / "kernels").rglob("[a-z]*.py"):
        own = path.relative_to(PACKAGE / "kernels").with_suffix("").parts
        needs[own] = set()
        for node in imports(path):
            if 0 < getattr(node, "level", 0) <= len(own):
                base = (*own[: -node.level], *(node.module.split(".") if node.module else []))
                assert KERNEL_LAYERS.index(base[0]) <= KERNEL_LAYERS.index(own[0]), (own, base)
                needs[own] |= {base, *((*base, name.name) for name in node.names)}
    graphlib.TopologicalSorter(needs).prepare()


def test_the_kernels_folders_are_small_and_the_tests_mirror_them():
    for folder in (path.parent for path in (PACKAGE / "kernels").glob("*/__init__.py")):
        assert len(list(folder.glob("*.py"))) <= 18
        assert list((ROOT / "bindings_tests/kernels" / folder.name).glob("test_*.py"))


def test_only_the_public_parts_of_numba_are_imported():
    for path in PACKAGE.rglob("*.py"):
        found = set(
            re.findall(r"(?:from|import) ((?:numba|llvmlite)[\w.]*)", path.read_text("utf-8"))
        )
        assert found <= {"numba", "numba.extending", "llvmlite"}, path


def test_the_top_is_small_and_every_layer_is_known():
    assert len(list(PACKAGE.glob("*.py"))) <= 10
    found = {p.relative_to(PACKAGE).parts[0].removesuffix(".py") for p in PACKAGE.rglob("*.py")}
    assert found <= set(LAYERS)


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("bindings_tests", {"bench"}),
        ("bench", {"bindings_tests"}),
        ("training", {"bindings_tests", "bench"}),
        ("testbed", {"bindings_tests", "bench", "training"}),
        ("shamans_fast", {"bindings_tests", "bench", "training", "testbed"}),
    ],
)
def test_only_the_testbed_is_shared(folder, barred):
    for path in (ROOT / folder).rglob("*.py"):
        for node in imports(path):
            names = [
                getattr(node, "module", None) or "",
                *(getattr(n, "name", n) for n in node.names),
            ]
            assert not any(name.split(".")[0] in barred for name in names), path
