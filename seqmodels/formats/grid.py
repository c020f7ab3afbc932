"""A matrix of probabilities with named rows and columns, drawn as text or as HTML."""

from collections.abc import Collection, Sequence
from html import escape
from typing import NamedTuple, TypeAlias

from seqmodels._core.base.arrays import Floats

Cells: TypeAlias = Collection[tuple[int, int]]

_MOST_IN_HTML = 80  # rows or columns; a notebook stores its output
_UPRIGHT = "writing-mode:vertical-rl;transform:rotate(180deg);text-align:left"


class Grid(NamedTuple):
    values: Floats
    rows: Sequence[object]
    columns: Sequence[object]
    chosen: Cells = ()
    sure: Cells = ()
    possible: Cells = ()

    def text(self) -> str:
        """Names stand at the ends of lines, so their widths on a screen do not matter."""
        lines = [
            f"{''.join(self._cell(i, j) for j in range(len(self.columns)))} {i} {printable(name)}"
            for i, name in enumerate(self.rows)
        ]
        for j in reversed(range(len(self.columns))):
            lines.append(f"{' │ ' * j} └ {j} {printable(self.columns[j])}")
        legend = "█▓ chosen   ▒░ not chosen   darker is likelier"
        if self.sure or self.possible:
            legend += "   [ ] sure   ( ) possible"
        return "\n".join([*lines, legend])

    def html(self) -> str:
        rows, columns = self.rows[:_MOST_IN_HTML], self.columns[:_MOST_IN_HTML]
        head = "".join(f'<th style="{_UPRIGHT}">{_escaped(name)}</th>' for name in columns)
        body = "".join(
            f"<tr><th>{_escaped(name)}</th>"
            f"{''.join(self._html_cell(i, j) for j in range(len(columns)))}</tr>"
            for i, name in enumerate(rows)
        )
        caption = ""
        if (len(rows), len(columns)) != self.values.shape:
            caption = "<caption>The start of {:,} × {:,}</caption>".format(*self.values.shape)
        # The classes keep a notebook from setting words such as $x$ as mathematics.
        return (
            '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse">'
            f"{caption}<tr><th></th>{head}</tr>{body}</table>"
        )

    def _cell(self, i: int, j: int) -> str:
        value = self.values[i, j]
        if (i, j) in self.chosen:
            shade = "█" if value >= 0.75 else "▓"
        else:
            shade = "▒" if value >= 0.25 else "░" if value >= 0.05 else "·"
        marks = "[]" if (i, j) in self.sure else "()" if (i, j) in self.possible else "  "
        return shade.join(marks)

    def _html_cell(self, i: int, j: int) -> str:
        value = self.values[i, j]
        style = f"border:1px solid #8884;text-align:center;background:rgba(66,146,198,{value:.2f})"
        return f'<td title="{value:.3f}" style="{style}">{"•" * ((i, j) in self.chosen)}</td>'


def printable(name: object) -> str:
    """A name with its control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def _escaped(name: object) -> str:
    return escape(printable(name))
