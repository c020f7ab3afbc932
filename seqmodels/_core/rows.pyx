"""Cutting a batch's output into a result for each sequence."""

from cpython.object cimport PyObject, PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM


cdef extern from "Python.h":
    object PyType_GenericAlloc(PyTypeObject *kind, Py_ssize_t size)
    void PyObject_GC_UnTrack(PyObject *item)


def paired(type kind, parts, const double[::1] scores, bint acyclic):
    """`[kind(part, score), ...]` for a named tuple, at half the cost.

    Arrays cannot form cycles, so with `acyclic` the garbage collector is spared the results.
    """
    cdef list results = []
    cdef Py_ssize_t k = 0
    for part in parts:
        score = scores[k]
        result = PyType_GenericAlloc(<PyTypeObject *>kind, 2)
        Py_INCREF(part)
        Py_INCREF(score)
        PyTuple_SET_ITEM(result, 0, part)
        PyTuple_SET_ITEM(result, 1, score)
        if acyclic:
            PyObject_GC_UnTrack(<PyObject *>result)
        results.append(result)
        k += 1
    return results
