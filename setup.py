"""Put the compiled kernels into a wheel. pyproject.toml has all else.

SHAMANS_FAST_MACHINE, "x86_64" or "aarch64", asks for all vector widths of that machine, and must
succeed. Without it they are built for this processor alone, if that can be done.
"""

import os
import subprocess
import sys
from pathlib import Path
from shutil import rmtree

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

MACHINE = os.environ.get("SHAMANS_FAST_MACHINE", "")


class BuildWithKernels(build_py):
    def run(self) -> None:
        if self.editable_mode:  # Its source will change, so the first use compiles.
            return super().run()
        root = Path(self.build_lib).absolute()
        rmtree(root / "shamans_fast", ignore_errors=True)  # An earlier build's files.
        super().run()
        command = [sys.executable, "-B", "-m", "shamans_fast.kernels.compiler.native", MACHINE]
        if subprocess.run(command, cwd=root, check=bool(MACHINE)).returncode:
            self.warn("the kernels are not compiled; the first use will do that")
        return None


class WheelForEveryPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        """The library needs only the C library, and no version of it in particular."""
        return "py3", "none", f"manylinux_2_17_{MACHINE}" if MACHINE else super().get_tag()[2]


class PlatformSpecific(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    cmdclass={"build_py": BuildWithKernels, "bdist_wheel": WheelForEveryPython},
    distclass=PlatformSpecific,
)
