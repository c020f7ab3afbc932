import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import seqmodels as sm

ODD = ["<script>", "$x$", '"дом"', "$\\nosuch$", "=1+1", '"', "&amp;"]
RESULT = sm.Alignment([(0, 1), (1, 0)], [0.9, 0.6], 0.8, ["red", "house"], ["maison", "rouge"])
HMM = sm.HMM([1, 0], [[0.5, 0.5], [0, 1]], [[1, 0], [0, 1]], states=["hot", "cold"])


def test_the_text_matrix_shades_posteriors_and_marks_gold():
    shades = [[0.3, 0.9], [0.6, 0.0]]
    text = sm.plot.alignment_text(RESULT, shades, sure=[(0, 1)], possible=[(0, 1), (1, 1)])
    assert text.splitlines()[:4] == [
        " ▒ [█] 0 red",
        " ▓ (·) 1 house",
        " │  └ 1 rouge",
        " └ 0 maison",
    ]


def test_a_word_cannot_steer_the_terminal():
    assert "\x1b" not in sm.plot.alignment_text(RESULT._replace(source=["\x1b[2J", "b"]))


def test_the_figure_holds_the_posteriors_the_links_and_the_gold():
    axes = sm.plot.alignment(RESULT, sure=[(1, 1)]).axes[0]
    assert np.array_equal(axes.images[0].get_array(), [[0, 0.9], [0.6, 0]])
    assert [marks.get_offsets().tolist() for marks in axes.collections] == [
        [[1, 0], [0, 1]],
        [[1, 1]],
    ]


def test_words_stay_text_in_svg_and_html(tmp_path):
    result = RESULT._replace(source=ODD, target=ODD)
    sm.plot.save(sm.plot.alignment(result), tmp_path / "a.svg")
    assert set(ODD) <= texts_in(tmp_path / "a.svg")
    parser, texts = HTMLParser(), []
    parser.handle_data = texts.append
    parser.feed(result._repr_html_())
    assert [text for text in texts if text != "•"] == ODD + ODD


def texts_in(svg):
    return {node.text for node in ElementTree.parse(svg).iter()}


def test_tags_and_states_stay_text_in_pictures_and_tables(cli, write, tmp_path):
    write("gold", "".join(f"w\t{tag}\n\n" for tag in ODD))
    cli("train", "tagger", "gold", "-o", "model")
    cli("eval", "tagger", "model", "gold", "--matrix", "a.svg")
    assert set(ODD) <= texts_in(tmp_path / "a.svg")
    cli("eval", "tagger", "model", "gold", "--matrix", "a.tsv")
    cells = (tmp_path / "a.tsv").read_text("utf-8").split()
    assert ("'=1+1" in cells, [cell for cell in cells if cell[0] in '="']) == (True, [])
    sm.plot.save(sm.plot.posteriors(sm.HMM.random(ODD, ODD), ODD), tmp_path / "b.svg")
    assert set(ODD) <= texts_in(tmp_path / "b.svg")


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_labels_stay_text_in_graphviz(tmp_path):
    sm.Lattice([("<start>", "\\N", word, 1) for word in ODD]).draw(tmp_path / "a.svg")
    assert {*ODD, "<start>", "\\N"} <= texts_in(tmp_path / "a.svg")


def test_results_show_themselves_in_a_notebook(made_up):
    results = sm.IBM1.train(made_up.pairs).align_batch(made_up.pairs)
    assert results._repr_html_().count("<table") == 3
    assert HMM.posteriors([0] * 500)._repr_html_().count("<td") == 2 * 80
    assert sm.plot.alignment(RESULT)._repr_png_().startswith(b"\x89PNG")


def test_perplexity_and_posteriors_are_drawn_as_they_are(made_up):
    model = sm.IBM1.train(made_up.pairs)
    line = sm.plot.perplexity(model).axes[0].lines[0]
    assert list(line.get_ydata()) == [step.perplexity for step in model.history]
    image = sm.plot.posteriors(HMM, [0, 0, 1]).axes[0].images[0]
    assert np.allclose(image.get_array(), [[1, 1, 0], [0, 0, 1]])


REGIMES = sm.HMM([1, 0], [[0.5, 0.5], [0, 1]], sm.Gaussian([0, 20], [1, 4]), states=["$a$", "_b"])


def test_states_are_shaded_where_the_path_has_them(tmp_path):
    figure = sm.plot.states(REGIMES, pd.Series([0, 1, 19, 22], [10, 20, 30, 50], name="$x^$"))
    spans = [
        path.get_extents().intervalx.tolist() for path in figure.axes[0].collections[0].get_paths()
    ]
    assert spans == [[5, 25], [25, 60]]
    sm.plot.save(figure, tmp_path / "states.svg")
    assert {"$a$", "_b", "$x^$"} <= set(texts_in(tmp_path / "states.svg"))
    for other in [0], pd.Series([0, 20], pd.date_range("2020", periods=2, tz="UTC")):
        assert len(sm.plot.states(REGIMES, other).axes[0].collections[0].get_paths()) == len(other)
    symbols = sm.plot.states(sm.HMM.random(2, "ab"), ["b", None, "a"]).axes[0]
    assert symbols.lines[0].get_ydata() == approx([1, np.nan, 0], nan_ok=True)
    assert sm.plot.posteriors_text(REGIMES, [0, 20]).startswith(" █  ·  0 $a$")


def test_a_forecasts_band_runs_between_the_quantiles_of_its_mixture():
    axes = sm.plot.forecast(REGIMES, pd.Series([0.3], [1999]), 2, level=0.8).axes[0]
    assert axes.lines[1].get_xydata() == approx(np.array([[2000, 10], [2001, 15]]))
    corners = axes.collections[0].get_paths()[0].vertices
    first = corners[corners[:, 0] == 2000, 1]
    assert [first.min(), first.max()] == approx([norm.ppf(0.2), norm.ppf(0.8, 20, 2)], abs=0.1)
    uneven = pd.Series([0, 0, 0], pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-05"]))
    assert sm.plot.forecast(REGIMES, uneven, 1).axes[0].lines[1].get_xdata() == [
        np.datetime64("2020-01-07")
    ]
    with pytest.raises(sm.InputError, match="no band"):
        sm.plot.forecast(sm.HMM.random(2, 2), [0], 1)


def test_mistakes_are_named(tmp_path):
    with pytest.raises(sm.InputError, match="2-0 lies outside"):
        sm.plot.alignment(RESULT, sure=[(2, 0)])
    with pytest.raises(sm.InputError, match="no history"):
        sm.plot.perplexity(HMM)
    with pytest.raises(sm.InputError, match=r"\.png, \.svg or \.pdf"):
        sm.plot.save(sm.plot.alignment(RESULT), tmp_path / "a.gif")


def test_the_command_draws_each_picture(cli, write, made_up, tmp_path):
    write("text", made_up.text())
    write("gold", cli("align", "text", "--save", "model").stdout)
    HMM.save(tmp_path / "hmm")
    for how in (["--load", "model"], ["--links", "gold"], []):
        shown = cli("plot", "alignment", "text", "--line", 2, "--gold", "gold", *how).stdout
        assert shown.count("[█]") + shown.count("[▓]") == len(made_up.gold[1])
    assert len(cli("plot", "perplexity", "model").stdout.splitlines()) == 5
    assert cli("plot", "posteriors", "hmm", stdin=b"0 1\n").stdout.startswith(" █  ·  0 hot\n")
    cli("plot", "alignment", "text", "--load", "model", "-o", "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "no line 9,999" in cli("plot", "alignment", "text", "--line", 9999, status=1).stderr


def test_savefig_keeps_the_labels_too(tmp_path):
    figure = sm.plot.alignment(RESULT)
    figure.savefig(tmp_path / "theirs.png")
    sm.plot.save(figure, tmp_path / "ours.png")
    assert (tmp_path / "theirs.png").read_bytes() == (tmp_path / "ours.png").read_bytes()
