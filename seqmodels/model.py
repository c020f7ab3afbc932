"""What every model shares: saving, loading and pickling, all through one plain form."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, TypeVar

from seqmodels.em import History, Iteration
from seqmodels.errors import InputError, ModelFileError
from seqmodels.formats import modelfile
from seqmodels.formats.modelfile import Contents
from seqmodels.formats.streams import FilePath, display_name

Kind = TypeVar("Kind")

_KINDS: dict[str, type["Model"]] = {}


class Model(ABC):
    """An immutable model. A subclass that passes `kind=` can be saved and loaded."""

    _kind: ClassVar[str]
    _history: History = ()
    _tokenizes = False  # whether the strings that it is given are raw text

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind = kind
            _KINDS[kind] = cls

    @property
    def history(self) -> History:
        """An `Iteration` for each EM iteration of the model's training; empty if there was none.

        Each holds the log-likelihood and the perplexity at the start of that iteration.
        """
        return self._history

    def save(self, path: FilePath) -> None:
        """Write the model to a file that `seqmodels.load` opens.

        Parameters
        ----------
        path : str or path-like
            Where to write. An older file there is replaced only once the new one is complete.
            A name that ends in .gz, .bz2, .xz or .zst is compressed; "-" is standard output.
        """
        modelfile.write(path, self._contents())

    @abstractmethod
    def _store(self, contents: Contents) -> None:
        """Add the model's settings and arrays to `contents`."""

    @classmethod
    @abstractmethod
    def _restore(cls, contents: Contents) -> Self:
        """Undo `_store`, checking all that a kernel will trust."""

    def _contents(self) -> Contents:
        contents = Contents(self._kind)
        contents.put_floats("history", self._history)
        if self._tokenizes:
            contents.settings["tokenize"] = True
        self._store(contents)
        return contents

    def __reduce__(self) -> tuple[Any, ...]:
        return from_contents, (self._contents(),)


def from_contents(contents: Contents) -> Any:
    model = _KINDS[contents.kind]._restore(contents)
    rows = contents.array("history", "float64").reshape(-1, 2).tolist()
    model._history = tuple(Iteration(*row) for row in rows)
    if contents.settings.get("tokenize") is True:
        model._tokenizes = True
    return model


def load(path: FilePath) -> Any:
    """Open a model of any kind that `save` wrote. Nothing in the file is ever run as code.

    Parameters
    ----------
    path : str or path-like
        The model file, which may be compressed. The model does not need it once it is open.

    Returns
    -------
    model
        An instance of the class that was saved.

    Raises
    ------
    ModelFileError
        If the file is not a model, is cut short, is damaged, or comes from a newer version.

    Examples
    --------
    >>> sm.HMM.random(2, 3).save("random.model")
    >>> sm.load("random.model")
    <HMM: bigram, 2 states, 3 symbols>
    """
    contents = modelfile.read(path)
    if contents.kind not in _KINDS:
        raise modelfile.newer(path, f"it holds a model of the unknown kind {contents.kind!r}")
    try:
        return from_contents(contents)
    except ModelFileError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise modelfile.damaged(path, str(error)) from None


def load_as(path: FilePath, kind: type[Kind], needed: str) -> Kind:
    model = load(path)
    if not isinstance(model, kind):
        raise InputError(f"{display_name(path)} holds {model!r}, but {needed} is needed.")
    return model


def part_as(contents: Contents, name: str, kind: type[Kind]) -> Kind:
    model = from_contents(contents.part(name))
    if not isinstance(model, kind):
        raise ValueError(f"its {name} is another kind of model")
    return model
