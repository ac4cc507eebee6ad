"""Builds a user's Cython extension."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

import _cdescent
import cdescent

# Cython finds the .pxd files on sys.path, except in an editable installation.
INSTALLED = [Path(package.__file__).parent.parent for package in (cdescent, _cdescent)]
BUILD = """
import sys
from Cython.Build import cythonize
from setuptools import Extension, setup
name, *include = sys.argv[1:]
modules = cythonize([Extension(name, [f"{name}.pyx"])], include_path=include, quiet=True)
setup(ext_modules=modules, script_args=["-q", "build_ext", "--inplace"])
"""


def build_extension(name, source, include, folder):
    """The imported module. `include` lists the folders that hold the declarations."""
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    (folder / f"{name}.pyx").write_text(source, encoding="utf-8")
    command = [sys.executable, "-c", BUILD, name, *include]
    subprocess.run(command, cwd=folder, env=os.environ | {"CFLAGS": "-O0"}, check=True, timeout=300)
    (library,) = (path for path in folder.glob(f"{name}.*") if path.suffix in (".so", ".pyd"))
    specification = importlib.util.spec_from_file_location(name, library)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
