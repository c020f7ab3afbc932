"""The examples in the README and the manual do what they show."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seqmodels as sm
from tests.docstrings import public_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pages_with("pycon")
def test_python_examples(page, request):
    text = "\n".join(blocks(page, "pycon"))
    if "import torch" in text:
        pytest.importorskip("torch")
    if "SCHEDULER" in text:
        text = text.replace(
            "tcp://SCHEDULER:8786", request.getfixturevalue("local_cluster").scheduler_address
        )
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    results = doctest.DocTestRunner().run(test)
    assert results.attempted
    assert not results.failed


WITH_EXAMPLES = {name: each for name, each in public_names() if ">>>" in (each.__doc__ or "")}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    text, names = WITH_EXAMPLES[name].__doc__, {"np": np, "sm": sm}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner().run(test).failed


@pages_with("console")
def test_commands(page):
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, _, shown = example.partition("\n")
        done = subprocess.run(command, shell=True, capture_output=True, encoding="utf-8")
        assert (done.returncode, done.stdout) == (0, shown), f"{command}\n{done.stderr}"


def test_links_between_pages_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([\w/.-]+)[)#]", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
