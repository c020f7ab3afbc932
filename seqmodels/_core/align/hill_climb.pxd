from libc.stdint cimport int16_t, int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer


cdef extern from "simd/aligning.h" nogil:
    ctypedef struct Token "Word":
        int32_t id
        float null

cdef enum:
    N_FERTILITIES = 10  # the last stands for all from there on, each half as likely as the former
    LONGEST_SHIFT = 15  # in a row of distortions, each end stands for all shifts that far or more
    N_SHIFTS = 2 * LONGEST_SHIFT + 1


cdef struct SentencePair:
    int64_t l, m
    const Token **source
    const Token **target
    float *cells  # the cell of i and j is at j * row + i * column
    int64_t row, column
    int16_t *choices  # for each target word its source position, or -1 for NULL


cdef struct Change:
    double gain  # the probability after it, over that before
    int16_t j, i  # target word j goes to source position i,
    int16_t k  # and in a swap, word k goes from there to where j was. A move has -1


cdef class Climber:
    cdef const double[:, ::1] fertility_probs
    cdef const double *distortions
    cdef int64_t n_rows, n_columns
    cdef double insertion, least_step, least_gain
    cdef bint searches, has_factorials
    cdef double *fertility_counts
    cdef double *distortion_counts
    cdef object held

    # The pair in hand. NULL is source position l.
    cdef SentencePair pair
    cdef int32_t *links
    cdef int32_t *fertilities
    cdef double *weights  # [m][l + 1]: the factors that depend on one link alone
    cdef double *joining  # for each source position: the factor for one more word there
    cdef double *slack  # the most that distortions can add to a change at a source position
    cdef double *swapping  # for each target word: the slack of its position over its weight
    cdef Change *changes
    cdef int64_t n_changes, work_done
    cdef Buffer buffer

    cdef int allocate(self, int64_t l, int64_t m) except -1
    cdef double climb(self, SentencePair pair) except? -1 nogil
    cdef void load(self, SentencePair pair) noexcept nogil
    cdef void limit_insertions(self) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef double step_up(self, int64_t i, int64_t fertility) noexcept nogil
    cdef int list_changes(self, int64_t j) except -1 nogil
    cdef void consider(self, Change change) noexcept nogil
    cdef void make(self, Change change) noexcept nogil
    cdef double log_prob(self) noexcept nogil
    cdef void write_posteriors(self, double total) noexcept nogil
    cdef void count(self, double total) noexcept nogil
    cdef void count_fertility(self, int64_t i, int64_t more, double amount) noexcept nogil

    # What a model of distortion fills in.
    cdef void load_distortions(self) noexcept nogil
    cdef void settle_distortions(self) noexcept nogil
    cdef void relink(self, int64_t j, int64_t i) noexcept nogil
    cdef double distortion_gain(self, Change change) noexcept nogil
    cdef double log_distortion(self) noexcept nogil
    cdef void count_distortions(self, double total) noexcept nogil
