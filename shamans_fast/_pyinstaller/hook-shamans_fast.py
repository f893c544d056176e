"""A frozen program cannot compile, so it takes the machine code along."""

from PyInstaller.utils.hooks import collect_data_files, isolated, logger


@isolated.decorate
def machine_code() -> tuple[list[str], str]:
    from shamans_fast.kernels.compiler.native import code_to_take_along

    paths, warning = code_to_take_along()
    return [*map(str, paths)], warning


files, warning = machine_code()
if warning:
    logger.warning("shamans-fast: %s", warning)
datas = collect_data_files("shamans_fast", includes=["_data/*.*"], excludes=["_data/kernels-*"])
datas += [(file, "shamans_fast/_data") for file in files]
hiddenimports = ["shamans_fast._data"]
needs_loader = any(file.endswith(".o") for file in files)
excludedimports = ["numba", "matplotlib", "torch"] + ["llvmlite"] * (not needs_loader)
