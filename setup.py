"""Builds the kernels. SEQMODELS_CHECKED=1 adds bounds checks and sanitizers."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("seqmodels/_core")
INTERFACE = [CORE / f"simd/{name}.h" for name in ("kernels", "trellis", "emitting", "aligning")]
SHARED = "seqmodels._core._cython"  # Cython's memoryviews, compiled once for all the kernels
CHECKED = os.environ.get("SEQMODELS_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FLAGS = (
    ["-O1", "-g1", "-DSEQMODELS_CHECKED", *SANITIZERS] if CHECKED else ["-O3", "-g0", "-fno-wrapv"]
)
OPTIONS: dict[str, object] = {"parallel": os.cpu_count()}
if sys.platform == "win32":
    # MSVC has no vector types. MinGW has them, but cannot align its stack for them.
    OPTIONS["compiler"] = "mingw32"
    FLAGS += ["-DMS_WIN64", "-Wa,-muse-unaligned-vector-move"]


def extension(module: Path) -> Extension:
    # The vector loops are linked once, into the module that picks among their levels.
    levels = sorted(CORE.glob("simd/*.c")) if module.stem == "dispatch" else []
    headers = sorted(CORE.glob("simd/*.h")) if levels else INTERFACE
    if module.stem in ("ibm", "priors"):
        headers = [CORE / "simd/records.h"]
    return Extension(
        ".".join(module.with_suffix("").parts),
        [path.as_posix() for path in (module, *levels)],
        include_dirs=[CORE.as_posix()],
        depends=[path.as_posix() for path in headers],
        extra_compile_args=[*FLAGS, "-ffp-contract=fast" if levels else "-ffp-contract=off"],
        extra_link_args=SANITIZERS if CHECKED else [],
    )


shared = Extension(
    SHARED, [], extra_compile_args=FLAGS, extra_link_args=SANITIZERS if CHECKED else []
)
setup(
    ext_modules=cythonize(
        [*map(extension, sorted(CORE.glob("*/*.pyx"))), shared],
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # it needs fork
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "cpow": True,
            "show_performance_hints": not CHECKED,
            "infer_types": False,  # Cython 3.3 can loop for ever inferring a tuple's type
        },
    ),
    options={"build_ext": OPTIONS},
)
