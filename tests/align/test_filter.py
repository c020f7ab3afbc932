import tempfile
import tracemalloc

import pandas as pd
import pytest
from click.testing import CliRunner

import seqmodels as sm
from benchmarks import raw_text
from seqmodels.align.filter import sample, verdicts
from seqmodels.cli import program
from seqmodels.formats import streams
from seqmodels.runtime import spool


@pytest.fixture(scope="module")
def noisy(made_up):
    """Its other language translates just as well, and differs only in its letters."""
    pairs = [(" ".join(e), " ".join(f)) for e, f in made_up.pairs if 6 < len(e) < 16]
    letters = str.maketrans("noprstué", "cfhkvwyz")
    foreign = [(source, target.translate(letters)) for source, target in pairs[:40]]
    return raw_text.with_noise(pairs[40:], foreign, seed=0)


@pytest.fixture
def small_buffers(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_TOKENS", 12_000)  # about half of `noisy`
    monkeypatch.setattr(verdicts, "_TOKENS_PER_BATCH", 3000)
    monkeypatch.setattr(streams, "BLOCK_SIZE", 30_000)
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 1000)


def as_text(pairs):
    return "".join(f"{source} ||| {target}\n" for source, target in pairs)


def run_filter(*arguments, stdin=None):
    return CliRunner().invoke(program, ["filter", *map(str, arguments)], stdin)


@pytest.mark.parametrize("is_sampled", [False, True])
def test_each_kind_of_noise_gets_its_reason_on_any_number_of_threads(noisy, is_sampled, request):
    if is_sampled:
        request.getfixturevalue("small_buffers")
    pairs, kinds = noisy
    found = sm.filter_pairs(pairs, threads=1)
    reasons = None, "mismatched", "copied", "wordless", "wrong-language", "mismatched"
    for kind, reason in zip(("clean", *raw_text.NOISE), reasons, strict=True):
        given = [each for each, its in zip(found.reasons, kinds, strict=True) if its == kind]
        assert given.count(reason) >= 0.9 * len(given), kind
    assert found == [pair for pair, keep in zip(pairs, found.keep, strict=True) if keep]
    assert sm.filter_pairs(pairs[::-1], threads=3).reasons == found.reasons[::-1]


def test_repeats_and_batches_change_no_verdict(noisy, small_buffers, monkeypatch, write):
    pairs, path = noisy[0], write("thrice.txt", as_text(noisy[0] * 3))
    found = sm.filter_pairs(sm.Bitext.read(path, on_disk=True))
    done = run_filter("--rejected", rejected := path.with_name("rejected"), stdin=path.read_text())
    monkeypatch.setattr(verdicts, "_TOKENS_PER_BATCH", 10**9)
    reasons = sm.filter_pairs(pairs).reasons * 3
    assert found.reasons == reasons
    rows = list(enumerate(zip(pairs * 3, reasons, strict=True), 1))
    kept = [pair for _, (pair, reason) in rows if not reason]
    assert found[::-1] == [(source.split(), target.split()) for source, target in kept[::-1]]
    assert done.stdout == as_text(kept)
    assert rejected.read_text() == "".join(
        f"{line}\t{reason}\t{as_text([pair])}" for line, (pair, reason) in rows if reason
    )


def test_memory_does_not_follow_the_text(noisy, small_buffers, write, tmp_path):
    def peak_and_size(n_copies):
        rows = (f"{k} {source}\t{target}\n" for k in range(n_copies) for source, target in noisy[0])
        path = write("in.tsv", "".join(rows))
        options = "--columns", "1,2", "--tokenize", "--threads", 1, "--strictness", 0
        outputs = "-o", tmp_path / "out", "--rejected", tmp_path / "rejected"
        tracemalloc.start()
        try:
            assert run_filter(path, *options, *outputs).exit_code == 0
            return tracemalloc.get_traced_memory()[1], path.stat().st_size
        finally:
            tracemalloc.stop()

    run_filter("--tokenize", stdin=as_text(noisy[0][:3]))  # so that no import is counted
    (small_peak, small), (large_peak, large) = map(peak_and_size, (1, 4))
    assert large_peak - small_peak < (large - small) / 2


def test_a_temporary_folder_that_takes_nothing(noisy, small_buffers, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    done = run_filter("-o", tmp_path / "out", stdin=as_text(noisy[0]))
    assert (done.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert "Set TMPDIR to a folder with more room" in done.stderr


def test_with_no_strictness_only_the_other_tests_apply(noisy):
    reasons = set(sm.filter_pairs(noisy[0], strictness=0).reasons)
    assert reasons == {None, "copied", "wordless", "wrong-language"}


def test_sides_that_are_out_of_step_get_a_warning(noisy):
    sources, targets = zip(*noisy[0], strict=True)
    with pytest.warns(sm.SeqModelsWarning, match="in step"):
        assert len(sm.filter_pairs(zip(sources[1:], targets, strict=False))) < 0.1 * len(sources)


@pytest.mark.parametrize(
    ("source", "target", "reason"),
    [
        ("", "", "empty"),
        ("cat", "", "empty"),
        ("12 %", "douze", "wordless"),
        ("the cat", "<range>", "wordless"),
        ("https://a.org/en", "https://a.org/fr", "wordless"),
        ("Sign In !", "sign in", "copied"),
        ("a b c d e", "e d c b x", "copied"),
        ("a b c d", "a b c x", None),
        ("page 1 , 2 , 3 , 4", "Seite 1 , 2 , 3 , 4", None),
        ("water", "पानी", None),
    ],
)
def test_a_pair_on_its_own(source, target, reason):
    assert sm.filter_pairs([(source, target)] * 2).reasons == [reason] * 2


def test_a_pair_that_is_too_long_is_told_from_an_empty_one():
    with pytest.warns(sm.SeqModelsWarning, match="5,000"):
        assert sm.filter_pairs([("a " * 5001, "b"), ("a", "")]).reasons == ["too-long", "empty"]


def test_a_table_of_raw_text():
    table = pd.DataFrame({"en": ["Hi!", "Home."], "fr": ["Salut !", "Home"]})
    assert sm.filter_pairs(table, tokenize=True)[:] == [("Hi!", "Salut !")]
    assert sm.filter_pairs([]).reasons == []
    with pytest.raises(sm.InputError, match="strictness is 98"):
        sm.filter_pairs(table, strictness=98)


def test_noise_in_hungarian(data):
    kept = raw_text.shares_kept("hu")
    assert kept.pop("clean") >= 0.95
    assert max(kept.values()) <= 0.15
