from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

cdef enum:  # the symbols that come before a language model's words
    START, END, UNKNOWN


cdef struct NgramArc:
    int32_t symbol  # -1 in an empty slot
    int32_t target
    double weight


cdef struct Context:  # as large as an Arc; its slots follow it
    uint32_t mask
    int32_t backoff  # -1 if there is none
    double penalty


cdef class Automaton:
    cdef const Context *contexts
    cdef readonly object places
    cdef object storage


cdef inline const NgramArc *own_arc(const Context *context, int32_t symbol) noexcept nogil:
    """A context's arc for a symbol, or else an empty slot, whose weight is 0."""
    cdef const NgramArc *slots = <const NgramArc *>(context + 1)
    cdef uint32_t index = symbol & context.mask
    while (slots[index].symbol != symbol) & (slots[index].symbol >= 0):
        index = (index + 1) & context.mask
    return slots + index


cdef inline uint64_t sketch_of(int32_t symbol) noexcept nogil:
    """A sketch is a set of symbols that may seem to hold others too."""
    return <uint64_t>1 << (symbol & 63)


cdef inline uint64_t sketch_of_arcs(const Context *context) noexcept nogil:
    cdef const NgramArc *slots = <const NgramArc *>(context + 1)
    cdef uint64_t sketch = 0
    cdef uint32_t index
    if context.mask > 127:
        return ~sketch
    for index in range(context.mask + 1):
        sketch |= sketch_of(slots[index].symbol) * (slots[index].symbol >= 0)
    return sketch


cdef inline NgramArc step(const Context *contexts, int32_t context, int32_t symbol) noexcept nogil:
    """Read a symbol, backing off until some context has an arc for it."""
    cdef double penalty = 0
    cdef const NgramArc *arc
    while context >= 0:
        arc = own_arc(contexts + context, symbol)
        if arc.symbol == symbol:
            return NgramArc(symbol, arc.target, penalty + arc.weight)
        penalty += contexts[context].penalty
        context = contexts[context].backoff
    return NgramArc(symbol, 0, -INFINITY)
