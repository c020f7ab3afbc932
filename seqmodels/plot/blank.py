"""A new figure. matplotlib is imported only now, so that the library does not need it."""

from typing import TYPE_CHECKING

from seqmodels.errors import SeqModelsError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def blank_figure(width: float, height: float) -> "Figure":
    try:
        from seqmodels.plot.figure import FittedFigure
    except ImportError:
        raise SeqModelsError("figures need matplotlib.\nRun: pip install matplotlib") from None
    return FittedFigure((width, height), dpi=110)
