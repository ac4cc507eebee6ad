"""Compile every .pyx file under src/_cdescent. The metadata is in pyproject.toml.

CDESCENT_CHECKED=1 builds with bounds checks and the address and undefined-behaviour sanitizers.
"""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

SOURCE = Path("src")
CHECKED = os.environ.get("CDESCENT_CHECKED") == "1"
BUILD = "build/checked" if CHECKED else "build"
JOBS = os.cpu_count() or 1
# Holds Cython's memoryview support once, instead of once in every module.
SHARED_UTILITY = "_cdescent._cyutility"

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
if sys.platform == "win32":
    compile_flags, link_flags = ["/O2", "/fp:precise"], []
else:
    # Without contraction every processor rounds alike, so all give the same iterates.
    compile_flags = ["-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
    compile_flags += ["-O1", "-g1", *SANITIZERS] if CHECKED else ["-O2", "-g0"]
    link_flags = SANITIZERS if CHECKED else []


def extension(name: str, source: str, headers: list[str]) -> Extension:
    return Extension(
        name,
        [source],
        include_dirs=[str(SOURCE / "_cdescent"), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        depends=headers,
    )


def module(source: Path) -> Extension:
    name = ".".join(source.relative_to(SOURCE).with_suffix("").parts)
    headers = []
    if '.h"' in source.read_text(encoding="utf-8"):
        headers = [*source.parent.glob("*.h"), *SOURCE.glob("_cdescent/linalg/simd/*.h")]
    return extension(name, source.as_posix(), [header.as_posix() for header in headers])


if __name__ == "__main__":
    modules = [module(source) for source in sorted(SOURCE.rglob("*.pyx"))]
    setup(
        packages=find_packages(include=["cdescent*"]) + find_packages("src"),
        package_dir={"_cdescent": "src/_cdescent", "cdescent": "cdescent"},
        package_data={"": ["*.pxd", "*.pyi", "*.h", "py.typed"]},
        include_package_data=False,
        ext_modules=cythonize(
            [*modules, extension(SHARED_UTILITY, "_cdescent/_cyutility.c", [])],
            include_path=["src"],
            build_dir=BUILD,
            nthreads=JOBS,
            shared_utility_qualified_name=SHARED_UTILITY,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "cpow": True,
                "auto_pickle": False,
                "binding": False,
                # Signatures that stubtest can read.
                "embedsignature": True,
                "embedsignature.format": "clinic",
            },
        ),
        options={"build": {"build_base": BUILD}, "build_ext": {"parallel": JOBS}},
    )
