import random
from collections import defaultdict
from pathlib import Path

import pytest
from click.testing import CliRunner
from pytest import approx

import seqmodels as sm
from seqmodels.cli.export import export
from seqmodels.formats.dictionary import read_dictionary

PIECES = [
    ("▁The ▁cat ▁sees ▁the ▁dog", "▁Le ▁chat ▁voit ▁le ▁chien"),
    ("▁The ▁dog ▁sees ▁the ▁cat", "▁Le ▁chien ▁voit ▁le ▁chat"),
    ("▁I ▁see ▁the ▁cat", "▁Je ▁vois ▁le ▁chat"),
]


def run(*arguments):
    return CliRunner().invoke(export, list(map(str, arguments)), catch_exceptions=False).stdout


def shortlist(model, tmp_path, *options):
    model.save(tmp_path / "model")
    table = defaultdict(dict)
    for line in run("shortlist", tmp_path / "model", *options).splitlines():
        target, source, prob = line.split(" ")
        table[source][target] = float(prob)
    return table


@pytest.mark.parametrize("kind", [sm.Aligner, sm.HMMAligner, sm.IBM1])
def test_the_shortlist_has_a_distribution_for_every_spelling(kind, tmp_path):
    table = shortlist(kind.train(PIECES), tmp_path)
    assert set(table) == {piece for source, _ in PIECES for piece in source.split()}
    assert set().union(*table.values()) == {piece for _, f in PIECES for piece in f.split()}
    assert [sum(row.values()) for row in table.values()] == approx([1] * len(table), abs=1e-3)


def test_capitals_translate_capitals_also_after_more_training(tmp_path):
    table = shortlist(sm.Aligner.train(PIECES).fit([("▁THE", "▁LE")]), tmp_path, "-k", 1)
    assert [list(table[piece]) for piece in ("▁The", "▁the", "▁I")] == [["▁Le"], ["▁le"], ["▁Je"]]
    assert "▁THE" in table


def test_an_old_model_gives_the_spellings_that_it_has(tmp_path):
    old = sm.load(Path(__file__).parents[1] / "models/format1-joint.model")
    with pytest.warns(sm.SeqModelsWarning, match="train it again"):
        table = shortlist(old, tmp_path)
    assert set(table) == {entry.source for entry in old.dictionary(0, 0)}


def test_a_piece_with_a_space_would_derail_marian(tmp_path):
    with pytest.warns(sm.SeqModelsWarning, match="1 piece that Marian would split"):
        table = shortlist(sm.IBM1.train([(["a b"], ["x"]), (["c"], ["y"])]), tmp_path)
    assert table == {"c": {"y": 1}}


def manual():
    """Sentences of `the X of the Y`, in which some of the nouns are terms."""
    rng = random.Random(0)
    terms = [
        ("fuel pump", "pompe à carburant"),
        ("=total", "=somme"),
        ("water-cooled engine", "moteur refroidi"),
    ]
    others = [(f"thing{n}", f"objet{n}") for n in range(30)]
    pairs = (rng.sample(terms * 4 + others, 2) for _ in range(200))
    return [(f"The {a[0]} of the {b[0]}.", f"La {a[1]} de la {b[1]}.") for a, b in pairs]


def test_a_glossary_has_whole_terms_and_reads_back(write, tmp_path):
    text = "".join(f"{e[:-1]} . ||| {f[:-1]} .\n" for e, f in manual())
    run("terms", write("text", text), "-o", tmp_path / "terms")
    found = read_dictionary(tmp_path / "terms")
    assert ("fuel pump", "pompe à carburant") in found[:2]
    assert ("=total", "=somme") in found
    assert not {"the", "The", "of", "fuel", "pump", "the fuel pump"} & {e for e, _ in found}
    rows = [line.split("\t") for line in (tmp_path / "terms").read_text().splitlines()]
    assert ["'=total", "'=somme", "1.00", "1.00", str(text.count("=total"))] in rows


def test_terms_of_raw_text_are_spelled_as_there(write):
    path = write("text.csv", "fr,en\n" + "".join(f"{f},{e}\n" for e, f in manual()))
    lines = run("terms", path, "--columns", "en,fr", "--tokenize", "-k", 10).splitlines()
    assert len(lines) == 11
    assert ["water-cooled engine", "moteur refroidi"] in [line.split("\t")[:2] for line in lines]


@pytest.mark.parametrize("text", ["a ||| b\n", "1 . ||| 1 .\n" * 3])
def test_text_without_terms_gives_a_header_and_a_warning(text, write):
    with pytest.warns(sm.SeqModelsWarning, match="no term"):
        assert len(run("terms", write("text", text)).splitlines()) == 1
