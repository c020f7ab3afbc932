"""A matplotlib figure whose labels lie outside its frame, so that its cells keep their size."""

import io
import warnings
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from seqmodels.errors import warn


class FittedFigure(Figure):
    def savefig(self, *args: Any, **options: Any) -> None:
        options.setdefault("bbox_inches", "tight")
        super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """Show the figure in a notebook. It is made without pyplot, which would never free it."""
        return rendered(self, "png")


def rendered(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught, rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("always")
        figure.savefig(data, format=kind, bbox_inches="tight")
    if kind != "svg" and any("missing from" in str(each.message) for each in caught):
        warn("the font lacks some letters. Save as SVG, or set matplotlib's font.family.")
    return data.getvalue()
