# On x86 an operation on a denormal number can take a hundred times as long, unless the processor
# is told to take such numbers for zero. Whoever tells it so restores the mode before returning.

cdef extern from * nogil:
    """
    #if defined(__x86_64__)
    #include <xmmintrin.h>
    enum { FLUSHING = 0x8040 };
    static inline unsigned flush_denormals(int flush) {
        const unsigned mode = _mm_getcsr();
        _mm_setcsr(flush ? mode | FLUSHING : mode & ~FLUSHING);
        return mode;
    }
    static inline void restore_denormals(unsigned mode) { _mm_setcsr(mode); }
    #else
    static inline unsigned flush_denormals(int flush) { return 0; }
    static inline void restore_denormals(unsigned mode) {}
    #endif
    """
    unsigned flush_denormals(bint flush)
    void restore_denormals(unsigned mode)
