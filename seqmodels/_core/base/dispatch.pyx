"""Picks the SIMD level: the widest that the processor has, unless SEQMODELS_SIMD names one."""

import os

from seqmodels.errors import InputError


cdef extern from "simd/kernels.h":
    const Kernels seqmodels_scalar, seqmodels_avx2, seqmodels_avx512
    const Aligning seqmodels_one_lane
    bint SEQMODELS_HAS_AVX2, SEQMODELS_HAS_AVX512

LEVELS = ("scalar", "avx2", "avx512")[:1 + <int>SEQMODELS_HAS_AVX2 + <int>SEQMODELS_HAS_AVX512]

cdef str chosen = os.environ.get("SEQMODELS_SIMD", "").strip().lower() or LEVELS[len(LEVELS) - 1]


def level():
    if chosen not in LEVELS:
        raise InputError(
            f"SEQMODELS_SIMD is {chosen!r}, but this processor offers {', '.join(LEVELS)}.\n"
            "Name one of those, or unset the variable."
        )
    return chosen


def use(str name):
    """Switch levels, for tests. Models that have run already keep the level that they had."""
    global chosen
    chosen = name


cdef const Kernels *kernels_for(int64_t n_states) except NULL:
    name = level()
    if name == "avx512" and n_states > 4:  # fewer would leave half of each vector empty
        return &seqmodels_avx512
    return &seqmodels_avx2 if name != "scalar" and n_states > 2 else &seqmodels_scalar


cdef const Aligning *aligning_for(bint is_long) except NULL:
    return &seqmodels_one_lane if is_long else &kernels_for(MAX_LANES).aligning
