import json
import platform

import click
import numpy as np

from seqmodels import __version__
from seqmodels._core.base import dispatch
from seqmodels._core.base.threads import thread_count
from seqmodels.cli import common
from seqmodels.formats.modelfile import FORMAT_VERSION
from seqmodels.formats.streams import size_on_disk
from seqmodels.model import load
from seqmodels.runtime.memory import available_memory, format_size


@click.command(epilog="Example: seqmodels info en-fr.model")
@click.argument("model", type=common.FILE, required=False)
@common.json_option
def info(model: str | None, as_json: bool) -> None:
    """Describe this installation, or a saved MODEL."""
    facts = _installation() if model is None else _model(model)
    lines = (f"{name:<13}{_shown(value)}" for name, value in facts.items())
    common.print_line(json.dumps(facts) if as_json else "\n".join(lines))


def _installation() -> dict[str, object]:
    return {
        "seqmodels": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "simd": dispatch.level(),
        "threads": thread_count(None),
        "free memory": format_size(available_memory()),
        "file format": FORMAT_VERSION,
    }


def _model(path: str) -> dict[str, object]:
    model, size = load(path), size_on_disk(path)
    return {
        "kind": model._kind,
        "model": repr(model)[1:-1],
        "size": "-" if size is None else format_size(size),
        "iterations": len(model.history),
        "perplexity": [round(iteration.perplexity, 2) for iteration in model.history],
    }


def _shown(value: object) -> object:
    return " ".join(map(str, value)) or "-" if isinstance(value, list) else value
