"""Builds the extensions. Everything else is in pyproject.toml.

``STONEGLMB_OPENMP=0`` builds without OpenMP. ``STONEGLMB_CHECKED=1`` builds with bounds checks and
the address sanitizer.
"""

import multiprocessing
import os
import re
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CHECKED = os.environ.get("STONEGLMB_CHECKED") == "1"
SIMD = Path("stoneglmb/_kernels/simd")
# Cython's memoryview support is compiled once, here, and not into each extension.
SHARED = "stoneglmb._kernels._cython_support"
# Cython's shortcuts for calling Python take long to compile, and no hot loop calls it.
PLAIN_CALLS = [("CYTHON_FAST_PYCALL", "0"), ("CYTHON_FAST_THREAD_STATE", "0")]
OPENMP_PROBE = "#include <omp.h>\nint threads() { return omp_get_max_threads(); }\n"


class BuildExtensions(build_ext):
    """Chooses flags for the compiler at hand."""

    def finalize_options(self):
        """Compile on every core unless told otherwise."""
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        """Add the flags, then build."""
        if self.compiler.compiler_type == "msvc":
            standard, compiling, linking = ["/std:c++17"], [], []
        else:
            standard = ["-std=c++17"]
            # These let sqrt and selects vectorise. Neither changes a result.
            compiling = ["-fno-math-errno", "-fno-trapping-math"]
            linking = ["-fopenmp"] if self.has_openmp() else []
            if CHECKED:
                linking += ["-fsanitize=address"]
                compiling += ["-O1", "-g1", "-D_GLIBCXX_ASSERTIONS", "-UNDEBUG"]
            else:
                compiling += ["-O2", "-ftree-vectorize", "-g0", "-Wno-uninitialized"]
                # GCC 12 reorders dependent stores wrongly when it vectorises unrolled code.
                compiling += ["-fno-tree-slp-vectorize"]
        for extension in self.extensions:
            extension.extra_compile_args = (
                compiling + linking + standard * (extension.name != SHARED)
            )
            extension.extra_link_args = linking
            extension.depends = sorted(included(extension.sources, extension.include_dirs))
        super().build_extensions()

    def has_openmp(self):
        """Say whether OpenMP is wanted, and compiles and links."""
        if os.environ.get("STONEGLMB_OPENMP") == "0":
            return False
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.cpp")
            source.write_text(OPENMP_PROBE)
            flags = {"extra_postargs": ["-fopenmp"]}
            try:
                objects = self.compiler.compile([str(source)], output_dir=folder, **flags)
                self.compiler.link_shared_object(objects, str(Path(folder, "probe.so")), **flags)
            except (CompileError, LinkError):
                print("OpenMP is not available: stoneglmb will use one thread", file=sys.stderr)
                return False
        return True


def included(sources, folders):
    """Return our headers that some sources include, so that a change rebuilds only its users."""
    found, waiting = set(), list(sources)
    while waiting:
        for name in re.findall(r'#include "(\w+\.h)"', Path(waiting.pop()).read_text("utf-8")):
            paths = {Path(folder, name).as_posix() for folder in folders} - found
            found.update(new := list(filter(os.path.exists, paths)))
            waiting += new
    return found


def extension(source):
    """Describe the extension that one Cython file makes."""
    variants = sorted(SIMD.glob("*.cpp")) if source.stem == "runtime" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *variants)],
        include_dirs=[SIMD.as_posix(), source.parent.as_posix()],
        define_macros=PLAIN_CALLS,
        language="c++",
    )


setup(
    cmdclass={"build_ext": BuildExtensions},
    ext_modules=cythonize(
        [
            *(extension(source) for source in sorted(Path("stoneglmb").rglob("*.pyx"))),
            Extension(SHARED, [SHARED.replace(".", "/") + ".c"], define_macros=PLAIN_CALLS),
        ],
        shared_utility_qualified_name=SHARED,
        # Workers that are not forked would run this file again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            # Plain built-in functions, with their signatures, spare a small module 500 lines of C.
            "binding": False,
            "embedsignature": True,
            "embedsignature.format": "clinic",
            "optimize.unpack_method_calls": False,
        },
    ),
)
