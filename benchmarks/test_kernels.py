"""For following one kernel from commit to commit: pytest benchmarks --benchmark-autosave"""

import pytest

import seqmodels as sm
from benchmarks import workloads
from benchmarks.scaling import JOBS

ALIGNERS = [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.Aligner]


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return workloads.corpus("Hansards 20k", tmp_path_factory.mktemp("text")).path


@pytest.mark.parametrize("shape", ["long", "batch"])
@pytest.mark.parametrize("n_states", workloads.GRID_STATES)
@pytest.mark.parametrize("job", JOBS)
def test_hmm(benchmark, job, n_states, shape):
    hmm, rows = workloads.random_hmm(n_states), workloads.grid_sequences(n_states, shape)
    assert benchmark(workloads.grid_job, hmm, job, rows, 1) is not None


def test_kbest(benchmark):
    assert len(benchmark(workloads.random_hmm(256).kbest, workloads.random_symbols(1000), 10)) == 10


def test_reading(benchmark, text):
    assert len(benchmark(sm.Bitext.read, text)) >= 20_000


@pytest.mark.parametrize("kind", ALIGNERS)
def test_training(benchmark, text, kind):
    history = benchmark(kind.train, sm.Bitext.read(text)).history
    assert history[-1].perplexity < history[0].perplexity


@pytest.mark.parametrize("kind", ALIGNERS)
def test_aligning(benchmark, text, kind):
    corpus = sm.Bitext.read(text)
    assert len(benchmark(kind.train(corpus).align_batch, corpus)) == len(corpus)
