"""A frozen program cannot compile, so it takes the machine code along."""

from PyInstaller.utils.hooks import collect_data_files, isolated


@isolated.decorate
def machine_code() -> list[str]:
    from shamans_fast.kernels.compiler.native import code_to_take_along

    return [*map(str, code_to_take_along())]


files = machine_code()
datas = collect_data_files("shamans_fast", includes=["_data/*.*"], excludes=["_data/kernels-*"])
datas += [(file, "shamans_fast/_data") for file in files]
hiddenimports = ["shamans_fast._data"]
excludedimports = ["numba", "matplotlib", "torch"] + ["llvmlite"] * files[0].endswith(".so")
