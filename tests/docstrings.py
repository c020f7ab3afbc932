"""Checks that every public name has a whole docstring in NumPy's style. `make lint` runs it.

Each argument is named under Parameters, a result under Returns, and each field of a named tuple
under Attributes. Every class and function has Examples, which test_docs.py runs.
"""

import inspect
import re
import sys

import seqmodels as sm
from tests.test_surface import NOT_CONSTRUCTED


def public_names(prefix="sm", module=sm):
    """Each name with what it stands for. A method that several classes share comes once."""
    seen = set()
    for name in [*module.__all__, *["estimators"] * (module is sm)]:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from public_names(f"{prefix}.{name}", thing)
            continue
        yield f"{prefix}.{name}", thing
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            for member in vars(base) if base.__module__.startswith("seqmodels") else ():
                if re.fullmatch(r"_.*|set_.*_request", member) or member in getattr(
                    thing, "_fields", ()
                ):
                    continue
                value = getattr(thing, member)
                function = getattr(value, "__func__", value)
                if (
                    callable(value) or inspect.isdatadescriptor(value) or hasattr(value, "func")
                ) and (id(function) not in seen):
                    seen.add(id(function))
                    yield f"{prefix}.{name}.{member}", value


def sections(docstring):
    _, *parts = re.split(r"^(\w[\w ]*)\n---+\n", docstring, flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    heads = (line.partition(":")[0] for line in section.splitlines() if line[:1].strip())
    return {name.strip(" *") for head in heads for name in head.split(",")}


def faults(name, thing):
    is_class = inspect.isclass(thing)
    docstring = inspect.cleandoc(thing.__doc__ or "") if is_class else inspect.getdoc(thing)
    if not docstring:
        yield "has no docstring"
        return
    if not callable(thing) or (is_class and issubclass(thing, BaseException)):
        return
    found = sections(docstring)
    if (
        is_class or getattr(thing, "__qualname__", "") == thing.__name__
    ) and "Examples" not in found:
        yield "has no Examples"
    if is_class and thing.__name__ in NOT_CONSTRUCTED.split():
        return
    signature = inspect.signature(thing)
    heading = "Attributes" if hasattr(thing, "_fields") else "Parameters"
    arguments = {each for each in signature.parameters if each != "self" and each[0] != "_"}
    named = entries(found.get(heading, ""))
    if arguments - named:
        yield f"lacks {', '.join(sorted(arguments - named))} under {heading}"
    if named - arguments:
        yield f"has no argument {', '.join(sorted(named - arguments))}"
    has_result = not is_class and signature.return_annotation not in (None, "None")
    if has_result and not {"Returns", "Yields"} & set(found):
        yield "has no Returns"


if __name__ == "__main__":
    lines = []
    for name, thing in public_names():
        source = getattr(
            getattr(thing, "fget", None) or getattr(thing, "func", thing), "__module__", ""
        )
        lines += (f"{name} ({source}) {fault}" for fault in faults(name, thing))
    print(*lines, sep="\n", end="\n" * bool(lines))
    sys.exit(bool(lines))
