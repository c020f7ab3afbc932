from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset


cdef class KeyTable:
    cdef int32_t *slots  # the number of a key, or -1
    cdef int64_t *keys
    cdef int shift
    cdef readonly int64_t size
    cdef object arrays

    cdef int resize(self, int64_t capacity) except -1


cdef inline uint64_t home_of(KeyTable table, int64_t key) noexcept nogil:
    return <uint64_t>key * 0x9E3779B97F4A7C15ULL >> table.shift


cdef inline int32_t *slot_of(KeyTable table, int64_t key) noexcept nogil:
    cdef uint64_t index = home_of(table, key)
    while table.slots[index] >= 0 and table.keys[table.slots[index]] != key:
        index = (index + 1) & (~<uint64_t>0 >> table.shift)
    return table.slots + index


cdef inline int32_t find(KeyTable table, int64_t key) noexcept nogil:
    """The number of a key, or -1."""
    return slot_of(table, key)[0]


cdef inline int32_t add(KeyTable table, int64_t key) except -1 nogil:
    """The number of a key. A new key gets the next one."""
    cdef int32_t *slot = slot_of(table, key)
    if slot[0] >= 0:
        return slot[0]
    slot[0], table.keys[table.size] = table.size, key
    table.size += 1
    if table.size >> (62 - table.shift):
        with gil:
            table.resize((4 if table.size < 1 << 20 else 2) * table.size - 1)
    return table.size - 1


cdef inline void clear(KeyTable table) noexcept nogil:
    """Forget the keys, and keep the room."""
    memset(table.slots, -1, sizeof(int32_t) << (64 - table.shift))
    table.size = 0
