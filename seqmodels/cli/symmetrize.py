import click

from seqmodels._core.align.symmetrize import METHODS
from seqmodels.align.evaluate import matched_links
from seqmodels.align.symmetrize import DEFAULT_METHOD, merge_links
from seqmodels.cli import common
from seqmodels.errors import warn
from seqmodels.formats.links import format_pharaoh


@click.command(epilog="Example: seqmodels symmetrize forward.links reverse.links --method union")
@click.argument("forward", type=common.FILE)
@click.argument("reverse", type=common.FILE)
@click.option("--method", type=click.Choice(METHODS), default=DEFAULT_METHOD, show_default=True)
@common.output_option
@common.encoding_option
@common.threads_option
def symmetrize(
    forward: str,
    reverse: str,
    method: str,
    output: str | None,
    encoding: str | None,
    threads: int | None,
) -> None:
    """Merge the links of two directions. Both files have the source position first."""
    common.refuse_overwrites([forward, reverse], [output])
    with common.results_to(output) as write:
        (one, other), early = matched_links({"forward": forward, "reverse": reverse}, encoding)
        if early:
            warn(f"{early.message} The rest count as having no links in that direction.")
        for text in format_pharaoh(merge_links(one, other, method, threads), threads):
            write(text)
