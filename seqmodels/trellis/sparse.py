"""Transitions as a SciPy sparse array. SciPy is imported only once one has been seen."""

import sys
from typing import Any

import numpy as np

from seqmodels._core.base.arrays import Floats
from seqmodels.checks import frozen, real_array
from seqmodels.errors import InputError
from seqmodels.formats.modelfile import Contents


def is_sparse(table: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(table))


def sparse_probabilities(name: str, table: Any) -> Any:
    if table.format == "dia":
        table = table.tocoo()  # without its zeros, which are no arcs
    return sparse_table(name, table, 0, sys.float_info.max, "a probability lies from 0 to 1")


def sparse_table(name: str, table: Any, least: float, most: float, rule: str) -> Any:
    """A float64 copy in CSR form, with sorted rows, no entry twice, and all its stored zeros."""
    from scipy.sparse import coo_array

    if table.ndim != 2:
        raise InputError(f"{name} has shape {table.shape}; only a bigram's table can be sparse.")
    entries = coo_array(_diagonals_as_entries(table) if table.format == "dia" else table)
    real_array(name, entries.data)
    result = entries.astype(np.float64).tocsr()
    if (bad := ~((result.data >= least) & (result.data <= most))).any():
        k = int(bad.argmax())
        raise InputError(
            f"{name}[{result.indptr.searchsorted(k, 'right') - 1}, {result.indices[k]}] is "
            f"{result.data[k]}; {rule}."
        )
    return result


def _diagonals_as_entries(table: Any) -> Any:
    """SciPy's own conversion drops the zeros, and as a log score 0 is a certain step."""
    numbers = np.arange(1, table.data.size + 1).reshape(table.data.shape)
    entries = type(table)((numbers, table.offsets), table.shape).tocoo()
    entries.data = table.data.ravel()[entries.data - 1]
    return entries


def values_of(table: Any) -> Floats:
    """All the entries of a dense table, or the stored ones of a sparse table."""
    values: Floats = table.data if is_sparse(table) else table
    return values


def with_values(table: Any, values: Floats) -> Any:
    if not is_sparse(table):
        return values
    return type(table)((values, table.indices, table.indptr), table.shape)


def for_each_value(table: Any, by_row: Floats) -> Floats:
    """A number for each row, spread so that it lines up with `values_of`."""
    return np.repeat(by_row, np.diff(table.indptr)) if is_sparse(table) else by_row[..., None]


def freeze(table: Any) -> None:
    for array in (table.data, table.indices, table.indptr) if is_sparse(table) else (table,):
        frozen(array)


def store_table(contents: Contents, name: str, table: Any) -> None:
    contents.arrays[name] = values_of(table)
    if is_sparse(table):
        contents.arrays[f"{name}.starts"] = table.indptr.astype(np.int64)
        contents.arrays[f"{name}.columns"] = table.indices.astype(np.int32)


def restore_table(contents: Contents, name: str, n_rows: int) -> Any:
    if f"{name}.starts" not in contents.arrays:
        return contents.array(name, "float64")
    from scipy.sparse import csr_array

    starts = contents.offsets(f"{name}.starts", n_rows)
    shape = (int(starts[-1]),)
    columns = contents.bounded(f"{name}.columns", "int32", shape, 0, n_rows - 1)
    return csr_array((contents.array(name, "float64", shape), columns, starts), (n_rows, n_rows))
