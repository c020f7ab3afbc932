"""Kernels: buffers in, buffers out. They trust their callers, and open no files."""

from importlib.util import find_spec

if find_spec("seqmodels._core.base.dispatch") is None:
    raise ImportError(
        f"the kernels of seqmodels are not built in {__path__[0]}.\n"
        "Run `pip install -e .` at the top of that source tree, or, if seqmodels is installed "
        "already, start Python from another folder."
    )
