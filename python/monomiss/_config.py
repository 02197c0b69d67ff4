"""What this installation runs on."""

import platform
from importlib.metadata import version

from monomiss import _native
from monomiss._limits import usable_cores


def show_config() -> None:
    """Print the versions, the CPU level in use and the number of cores.

    Setting the environment variable ``MONOMISS_SIMD`` to ``baseline``, ``avx2`` or ``avx512``
    before the import lowers the level.
    """
    lines = {
        "monomiss": version("monomiss"),
        "CPU level": _native.LEVEL,
        "Cores": usable_cores(),
        "Built with": f"{_native.core.compiler}, Eigen {_native.core.eigen}",
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": version("numpy"),
        "SciPy": version("scipy"),
    }
    print("\n".join(f"{name + ':':<12}{value}" for name, value in lines.items()))
