cimport cython
from libc.stdint cimport int32_t, int64_t

from seqmodels._core.base.buffer cimport Buffer, reserve
from seqmodels._core.graph.kbest cimport Graph, PathFinder


cdef struct Edge:
    double weight
    int32_t tail, head
    int64_t label


@cython.final
cdef class Dag(Graph):
    cdef Buffer added, indexed
    cdef Edge *edges  # as they were added
    cdef readonly int64_t n_edges, n_nodes
    cdef int64_t n_labels  # set by a kernel whose labels can be counted
    cdef Edge *into  # by head
    cdef int64_t *starts  # of the edges into each node
    cdef double *best
    cdef int64_t work_done

    cdef int finish(self, int64_t n_nodes) except -1 nogil
    cdef int sweep(self, bint summed, double *scores) except -1 nogil


cdef int64_t labels_backwards(Dag dag, PathFinder finder, Buffer labels) except -1 nogil


cdef inline int expect_edges(Dag dag, int64_t n) except -1 nogil:
    """Make room for so many more calls of `add_edge`."""
    if dag.n_edges + n >> 31:
        raise MemoryError
    dag.edges = <Edge *>reserve(dag.added, (dag.n_edges + n) * sizeof(Edge))
    return 0


cdef inline void add_edge(
    Dag dag, int32_t tail, int32_t head, double weight, int64_t label
) noexcept nogil:
    dag.edges[dag.n_edges] = Edge(weight, tail, head, label)
    dag.n_edges += 1


cdef inline const Edge *best_edge_into(Dag dag, int64_t node) noexcept nogil:
    """The last edge of the path that a PathFinder would list first. Some path must get there."""
    cdef const Edge *edge = dag.into + dag.starts[node]
    while dag.best[edge.tail] + edge.weight < dag.best[node]:
        edge += 1
    return edge
