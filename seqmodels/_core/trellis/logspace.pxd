from libc.stdint cimport int64_t

from seqmodels._core.trellis.track cimport Track


cdef double shift_to_zero(double *logs, int64_t n) noexcept nogil
cdef int forward_in_logs(Track *track) except -1 nogil
cdef int repair(Track *track, int64_t block) except -1 nogil
cdef int backward_in_logs(Track *track, int64_t block) except -1 nogil
cdef double last_logs(Track *track, double *logs) noexcept nogil
cdef double softmax(const Track *track, double *logs) noexcept nogil
