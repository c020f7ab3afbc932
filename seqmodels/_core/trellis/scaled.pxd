from libc.stdint cimport int64_t

from seqmodels._core.trellis.track cimport Track


cdef int forward(Track *tracks, int n_tracks) except -1 nogil
cdef int backward(Track *tracks, int n_tracks) except -1 nogil
cdef double close(Track *track) except? -1 nogil
