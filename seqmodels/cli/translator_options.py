"""The options that make a translator, which `translate` and `train weights` share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from seqmodels.cli import common
from seqmodels.formats.weights import read_weights
from seqmodels.lm.model import NgramLM
from seqmodels.translate.table import PhraseTable
from seqmodels.translate.translator import BEAM, DISTORTION_LIMIT, MAX_OPTIONS, Translator

Command = TypeVar("Command", bound=Callable[..., None])


class _Limit(click.IntRange):
    name = "whole number or 'none'"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "auto" and param is not None and param.default == "auto":
            return value
        return None if value in ("none", "-1") else super().convert(value, param, ctx)


def _limit_option(name: str, default: object, least: int, text: str) -> Callable[[Any], Any]:
    return click.option(name, type=_Limit(min=least), default=default, metavar="N|none", help=text)


def _named_weights(_: object, __: object, given: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (each.split("=") for each in given)}
    except ValueError:
        raise click.BadParameter("expected a name and a number, as in lm=0.5.") from None


def translator_options(command: Command) -> Command:
    file: dict[str, Any] = {"type": common.FILE, "metavar": "FILE"}
    for option in reversed(
        [
            click.option("--phrases", required=True, help="The phrase table.", **file),
            click.option("--lm", required=True, help="The target's language model.", **file),
            click.option(
                "--weights", help="Lines of 'name value', as train weights writes.", **file
            ),
            click.option(
                "--weight",
                multiple=True,
                callback=_named_weights,
                metavar="NAME=X",
                help="Set one weight, such as distortion=0.5. It may be given again.",
            ),
            _limit_option(
                "--distortion-limit",
                DISTORTION_LIMIT,
                0,
                f"The longest jump. 0 keeps the order, and is exact. Default: {DISTORTION_LIMIT}.",
            ),
            _limit_option("--beam", BEAM, 1, f"Hypotheses kept in each stack. Default: {BEAM}."),
            _limit_option(
                "--max-options",
                "auto",
                1,
                f"Translations tried for each phrase. Default: {MAX_OPTIONS}, or all from a table "
                "with one score.",
            ),
        ]
    ):
        command = option(command)
    return command


def open_translator(
    encoding: str | None,
    threads: int | None,
    progress: bool,
    phrases: str,
    lm: str,
    weights: str | None,
    weight: dict[str, float],
    **limits: Any,
) -> Translator:
    given = (read_weights(weights, encoding) if weights else {}) | weight
    model = NgramLM.read(lm, encoding=encoding)
    table = PhraseTable.read(phrases, encoding=encoding, threads=threads, progress=progress)
    return Translator(table, model, weights=given, **limits)


def files_in(settings: dict[str, Any]) -> list[str | None]:
    return [settings[name] for name in ("phrases", "lm", "weights")]
