"""A corpus on disk, or one that comes pair by pair, gets what one in memory gets."""

import pickle
import resource
import tracemalloc
from itertools import count, cycle, islice

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import seqmodels as sm
from seqmodels.cli.align import align
from seqmodels.corpus.batch import regrouped
from seqmodels.corpus.bitext import batches_of, bitext_of

KINDS = [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.IBM4, sm.Aligner]


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("seqmodels.formats.streams.BLOCK_SIZE", 10_000)
    monkeypatch.setattr("seqmodels.runtime.spool.MOST_IN_MEMORY", 1000)
    monkeypatch.setattr("seqmodels.corpus.intake._PAIRS_PER_BATCH", 70)
    monkeypatch.setattr("seqmodels.align.base._TOKENS_PER_PART", 2000)
    monkeypatch.setattr("seqmodels.align.hmm.e_step._MOST_CELLS_PER_RUN", 20_000)
    monkeypatch.setattr("seqmodels.align.ibm.model._LEAST_TOKENS_PER_PART", 2000)
    monkeypatch.setattr("seqmodels.align.ibm.model._MOST_PARTS", 1000)
    monkeypatch.setattr("seqmodels.align.ibm.e_step._LEAST_TOKENS_PER_SEGMENT", 5000)
    monkeypatch.setattr("seqmodels.align.ibm.e_step._TOKENS_PER_WORD", 0)
    monkeypatch.setattr("seqmodels.align.ibm.training._LARGE_POSITION_TABLE", 0)


@pytest.fixture(scope="module")
def aligner(made_up):
    return sm.Aligner.train(made_up.pairs)


@pytest.mark.parametrize("kind", KINDS)
def test_training_from_disk_in_many_batches(kind, made_up, write, request):
    pairs = [*made_up.pairs[:300], ([], ["lonely"]), *made_up.pairs[300:600]]
    whole = kind.train(pairs, 2)
    expected = [found.links for found in whole.align_batch(pairs)]
    request.getfixturevalue("small_batches")
    path = write("text", "".join(f"{' '.join(e)}\t{' '.join(f)}\n" for e, f in pairs))
    corpus = sm.Bitext.read(path, on_disk=True)
    for model in (kind.train(corpus, 2), kind.train(iter(pairs), 2)):
        assert np.array(model.history) == approx(np.array(whole.history), rel=1e-9)
        assert abs(model.to_sparse() - whole.to_sparse()).max() < 1e-6
    assert [found.links for found in model.align_batch(corpus)] == expected


def test_a_corpus_on_disk_is_a_corpus_like_any_other(write, small_batches):
    pairs = [(f"Line {n}, here.", "" if n % 50 == 7 else f"Ligne {n} !") for n in range(900)]
    path = write("text", "".join(f"{e} ||| {f}\n" for e, f in pairs))
    corpus, expected = (
        sm.Bitext.read(path, tokenize=True, on_disk=True),
        sm.Bitext(pairs, tokenize=True),
    )
    assert (repr(corpus), corpus[-1], corpus[457]) == (repr(expected), expected[-1], expected[457])
    assert list(pickle.loads(pickle.dumps(corpus))) == list(corpus) == list(expected)
    assert list(corpus.swapped()) == [(f, e) for e, f in expected]
    found = sm.Aligner.train(corpus, 1).align_batch(corpus)[800]
    assert found.target_offsets == [(0, 5), (6, 9), (10, 11)]


@given(
    st.lists(st.tuples(*[st.sampled_from(["", "a", "b c.", "d e f g"])] * 2), max_size=30),
    st.lists(st.integers(1, 60), min_size=2, max_size=3),
)
def test_regrouping_keeps_every_pair(pairs, sizes):
    corpus = sm.Bitext(pairs, tokenize=True)
    batches = list(batches_of(corpus))
    for size in sizes:
        batches = list(regrouped(batches, size))
    assert [pair for batch in batches for pair in bitext_of(batch)] == list(corpus)
    assert [pair for batch in batches for pair in zip(*batch.texts, strict=True)] == pairs


def test_a_stream_gets_what_a_batch_gets(aligner, made_up):
    pairs = [*made_up.pairs[:200], ([], []), (["new"], ["neu"])]
    expected = list(aligner.align_batch(pairs, threshold=0.3))
    for given_pairs in (pairs, iter(pairs), sm.Bitext(pairs)):
        assert list(aligner.align_stream(given_pairs, threshold=0.3)) == expected
    assert list(aligner.align_stream([])) == []


def test_a_stream_is_lazy(aligner, made_up):
    taken = count()
    stream = aligner.align_stream(pair for pair, _ in zip(cycle(made_up.pairs), taken))
    assert next(stream).links == made_up.gold[0]
    assert next(taken) == 1
    assert len(list(islice(stream, 100))) == 100
    assert next(taken) < 200


def test_a_bad_pair_in_a_stream_comes_after_all_before_it(aligner, made_up):
    stream = aligner.align_stream(iter([*made_up.pairs[:20], ("a", None)]))
    assert len(list(islice(stream, 20))) == 20
    with pytest.raises(sm.InputError, match="pair 20: target"):
        next(stream)
    with pytest.warns(sm.SeqModelsWarning, match="no links for pair 9:"):
        list(aligner.align_stream([*made_up.pairs[:9], (["a"] * 5001, ["b"])]))
    with pytest.raises(sm.InputError, match=r"Bitext\.read"):
        aligner.align_stream("corpus.txt")


@pytest.mark.parametrize("options", [[], ["--tokenize"], ["--model", "ibm2"]])
def test_memory_does_not_follow_the_text(options, made_up, write, small_batches):
    def peak(n_copies):
        path = write("text", (lines + "only a source |||\n" * 50) * n_copies)
        arguments = [str(path), "-o", f"{path}.links", "--iterations", "1", "--threads", "1"]
        tracemalloc.start()
        try:
            assert CliRunner().invoke(align, [*arguments, *options]).exit_code == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    lines = "".join(made_up.text().splitlines(keepends=True)[:400])
    peak(1)  # for what is imported
    n_bytes_of_ids = 4 * len(lines.split()) * 10
    assert peak(12) - peak(2) < n_bytes_of_ids / 2


def test_a_full_temporary_folder_gets_a_remedy(cli, write, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    write("text", "a b c d e f g h ||| i j k l m n o p\n" * 80_000)
    done = cli("align", "text", "-o", "links", status=1, preexec_fn=limit)
    assert "cannot write a temporary file in" in done.stderr
    assert "Set TMPDIR" in done.stderr
    assert not (tmp_path / "links").exists()
