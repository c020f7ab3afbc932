"""Opening a Hugging Face model, from a folder or the hub, without running any code of its own."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from seqmodels.errors import InputError, SeqModelsError, counted

RECOMMENDED = "google-bert/bert-base-multilingual-cased"

_BEST_DEPTH = 2 / 3  # the top layers serve the model's own training task
_CONNECT_SECONDS = 10
_REMEDY = f"Name a model such as {RECOMMENDED}, or a folder that save_pretrained wrote."


class Pretrained(NamedTuple):
    tokenizer: Any
    network: Any
    """It ends at `layer`."""
    layer: int


def open_pretrained(name: str, layer: int | None, progress: bool) -> Pretrained:
    """A model that has been downloaded before is opened without the network."""
    try:
        import torch  # noqa: F401
        from transformers import AutoModel  # noqa: F401
    except ImportError as error:
        raise SeqModelsError(
            f"an encoder needs PyTorch and transformers ({_first_line(error)}).\n"
            "Run: pip install 'seqmodels[encoder]'"
        ) from None
    if (folder := Path(name).expanduser()).is_dir():
        if not (folder / "config.json").is_file():
            raise unusable(name, "the folder has no config.json")
        with _explained(name), quietly():
            return _read(str(folder), layer, local=True)
    if folder.exists():
        raise unusable(name, "it is a file, and a model is a folder")
    try:
        with _explained(name), quietly():
            return _read(name, layer, local=True)
    except _UnreadableError:
        _require_on_hub(name)
    with _explained(name), quietly(bars=progress):
        return _read(name, layer, local=False)


def unusable(name: str, reason: str) -> InputError:
    return InputError(f"{name} cannot be used as an encoder: {reason}.\n{_REMEDY}")


@contextmanager
def quietly(bars: bool = False) -> Iterator[None]:
    """Hide the reports of layers that were left out on purpose, and of errors that we explain."""
    from transformers.utils import logging as reports

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        for logger in map(logging.getLogger, ("transformers", "huggingface_hub")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        if not bars and reports.is_progress_bar_enabled():
            reports.disable_progress_bar()
            stack.callback(reports.enable_progress_bar)
        yield


class _UnreadableError(InputError):
    """The model's files are missing or damaged."""


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (SeqModelsError, MemoryError):
        raise
    except Exception as error:  # each of the libraries that read the files has its own
        if "trust_remote_code" in str(error):
            raise unusable(name, "it needs code of its own, which is never run") from None
        raise _UnreadableError(*unusable(name, _first_line(error)).args) from error


def _read(name: str, layer: int | None, *, local: bool) -> Pretrained:
    import torch
    from transformers import AutoConfig, AutoModel, AutoTokenizer

    options = {"local_files_only": local, "trust_remote_code": False}
    config = AutoConfig.from_pretrained(name, **options)
    if config.is_encoder_decoder or not hasattr(config, "num_hidden_layers"):
        raise unusable(name, f"it is a {config.model_type} model, not a text encoder like BERT")
    if getattr(config, "quantization_config", None):
        raise unusable(name, "it is quantised, which needs code from elsewhere")
    depth = config.num_hidden_layers
    layer = layer or round(_BEST_DEPTH * depth)
    if layer > depth:
        raise InputError(f"the layer is {layer}, but {name} has {counted(depth, 'layer')}.")
    config.num_hidden_layers = layer  # the others are neither read nor run
    tokenizer = AutoTokenizer.from_pretrained(name, add_prefix_space=True, **options)
    if len(tokenizer) <= len(tokenizer.all_special_ids) + 1:
        raise FileNotFoundError("it has no tokenizer")

    def weights(attention: str) -> Any:  # a config could otherwise name code on the hub for it
        return AutoModel.from_pretrained(
            name,
            config=config,
            attn_implementation=attention,
            dtype=torch.float32,
            weights_only=True,
            output_loading_info=True,
            **options,
        )

    try:
        network, report = weights("sdpa")
    except ValueError:
        network, report = weights("eager")
    if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
        raise unusable(name, f"it has no weights for {missing[0]}")
    if len(tokenizer) > network.get_input_embeddings().num_embeddings:
        raise unusable(name, "its tokenizer has more word pieces than it has vectors")
    return Pretrained(tokenizer, network.eval(), layer)


def _require_on_hub(name: str) -> None:
    """Ask once. A download would try again and again, and blame the network for everything."""
    from huggingface_hub import errors, get_hf_file_metadata, hf_hub_url

    try:
        with quietly():
            get_hf_file_metadata(hf_hub_url(name, "config.json"), timeout=_CONNECT_SECONDS)
    except errors.HFValidationError:
        raise unusable(name, "there is no such folder") from None
    except errors.GatedRepoError:
        raise unusable(name, "the hub gives it only to those who have asked for access") from None
    except Exception as error:
        if getattr(getattr(error, "response", None), "status_code", None) in (401, 403, 404):
            raise unusable(name, "there is no such folder, and the hub has no such model") from None
        raise SeqModelsError(
            f"the encoder {name} is not on this machine, and the Hugging Face hub cannot be "
            f"reached: {_first_line(error)}.\n"
            "Connect to the network once to download it, or name a folder that holds it."
        ) from None


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(". ")
