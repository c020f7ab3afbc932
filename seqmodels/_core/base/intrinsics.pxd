cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *address)
    int lowest_bit "__builtin_ctzll"(unsigned long long bits)
    bint unlikely(bint condition)


cdef inline int count_bits(unsigned long long bits) noexcept nogil:
    """Plain x86-64 lacks the instruction, and the compiler's stand-in is a call."""
    bits -= bits >> 1 & 0x5555555555555555ULL
    bits = (bits & 0x3333333333333333ULL) + (bits >> 2 & 0x3333333333333333ULL)
    return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL >> 56
