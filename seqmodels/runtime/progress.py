"""Progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], object]
"""Reports that so much more of a phase is done."""

_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
_OPEN_ENDED = "{desc}: {n:,.0f} {unit}, {elapsed}"


def silent(_: float) -> None:
    """The Advance of work that shows nothing."""


def scaled(advance: Advance, factor: float) -> Advance:
    """For a step that counts its own work as 1."""
    return lambda amount: advance(amount * factor)


@contextmanager
def phase(name: str, total: float | None, shown: bool, unit: str = "bytes") -> Iterator[Advance]:
    """A bar for `total` units of work, or a count of them when the total is unknown."""
    if not shown:
        yield silent
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its monitor is a thread that would outlive the call
    layout = _WITH_TOTAL if total else _OPEN_ENDED
    with tqdm(desc=name, total=total, unit=unit, leave=False, bar_format=layout, miniters=0) as bar:
        # Fractions add up to a hair over the total, which tqdm would warn about.
        yield lambda amount: bar.update(min(amount, total - bar.n) if total else amount)
