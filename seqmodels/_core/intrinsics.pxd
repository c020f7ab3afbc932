cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *address)
    int lowest_bit "__builtin_ctzll"(unsigned long long bits)
    bint unlikely(bint condition)
