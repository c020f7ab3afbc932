"""A Dask cluster on the loopback address gives what one machine gives."""

import gzip
import pickle
import socket
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import seqmodels as sm
from seqmodels.cli.align import align
from seqmodels.corpus.batch import Batch
from seqmodels.corpus.sharded import Shard, sharded
from seqmodels.runtime import parcels
from seqmodels.runtime.cluster import Cluster
from seqmodels.runtime.dask import Resources
from tests.hmm.families import model_of, with_gaps

KINDS = [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.IBM3, sm.IBM4, sm.Aligner]


def assert_same(spread, local, pairs, client):
    assert np.array(spread.history) == approx(np.array(local.history), rel=1e-9)
    assert spread.to_sparse().toarray() == approx(local.to_sparse().toarray(), rel=1e-6, abs=1e-9)
    found, expected = spread.align_batch(pairs, client=client), local.align_batch(pairs)
    assert [result.links for result in found] == [result.links for result in expected]
    assert found.scores == approx(expected.scores, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_training_and_aligning(kind, client, made_up):
    pairs = [([], []), *made_up.pairs[:500], (["a"], [])]
    assert_same(kind.train(pairs, 2, client=client), kind.train(pairs, 2), pairs, client)


@pytest.mark.parametrize("kind", KINDS)
def test_fewer_pairs_than_workers(kind, client):
    pairs = [("a b", "x y"), ("", "")]
    assert_same(kind.train(pairs, client=client), kind.train(pairs), pairs, client)


def test_samples_of_a_large_corpus_are_the_same_in_shards(client, made_up, monkeypatch):
    monkeypatch.setattr("seqmodels.align.hmm.training._SEED_CELLS", 20_000)
    pairs = made_up.pairs
    assert_same(sm.Aligner.train(pairs, client=client), sm.Aligner.train(pairs), pairs, client)


@pytest.mark.parametrize("order", [2, 3])
def test_baum_welch(order, client):
    random = np.random.default_rng(0)
    history = (4,) * (order - 2) + (3,)
    hmm = sm.HMM(
        *(random.dirichlet(np.ones(n), shape) for n, shape in ((3, ()), (3, history), (5, 3)))
    )
    sequences = [random.integers(5, size=n) for n in random.integers(0, 30, 200)]
    spread, local = hmm.fit(sequences, 3, client=client), hmm.fit(sequences, 3)
    for name in ("start", "transitions", "emissions", "history"):
        assert np.array(getattr(spread, name)) == approx(np.array(getattr(local, name)), rel=1e-10)


@pytest.mark.parametrize("kind", ["mixture full", "own"])
def test_baum_welch_with_an_emission_family(kind, client):
    hmm = model_of(kind, 3, 2)
    x, states = hmm.sample(900)
    sequences, known = np.split(with_gaps(x), 30), [None] * 29 + [states[-30:]]
    here, there = (hmm.fit(sequences, 2, states=known, client=each) for each in (None, client))
    assert there.log_likelihood(x) == approx(here.log_likelihood(x), rel=1e-11)
    with pytest.raises(sm.InputError, match=r"sequences\[30\]\[0"):
        hmm.fit([*sequences, x[:1] * np.inf], client=client)


def test_learning(client):
    sequences = np.split(model_of("poisson", 2, 1).sample(90).observations, 9)
    options = {"restarts": 0, "tolerance": 1e-2}
    here, there = (sm.HMM.learn(sequences, 2, client=each, **options) for each in (None, client))
    assert there.emissions.means == approx(here.emissions.means)


def test_an_error_on_a_worker_arrives_as_it_would_here(client):
    with pytest.raises(sm.ImpossibleSequenceError, match=r"sequences\[8\]"):
        sm.HMM([1], [[1]], [[1, 0]]).fit([[0, 0]] * 8 + [[0, 1]], client=client)


def test_workers_keep_equal_shards_and_in_the_end_nothing(client, made_up):
    def held():
        return sorted({len(s.text) for s in parcels._states.values() if isinstance(s, Shard)})

    with sharded(sm.Bitext(made_up.pairs), Resources(client=client)) as placed:
        assert [size for [size] in client.run(held).values()] == approx([500] * 3, rel=0.15)
        sm.Aligner.train(placed, 1)
    deadline = time.monotonic() + 60
    while any(client.run(lambda: len(parcels._states)).values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_shard_is_sent_once_for_both_directions(client, made_up, write, monkeypatch):
    sent, usual = [], Cluster.send

    def counted(self, value, worker):
        sent.append(value())
        return usual(self, lambda value=sent[-1]: value, worker)

    monkeypatch.setattr(Cluster, "send", counted)
    path = write("text.gz", gzip.compress(made_up.text().encode()))
    options = ["--model", "hmm", "--iterations", "1", "-o", str(path.with_name("links"))]
    done = CliRunner().invoke(align, [str(path), "--scheduler", client.scheduler.address, *options])
    assert "the client read the text and sent it" in done.stderr
    assert sum(each.n_pairs for each in sent if isinstance(each, Batch)) == len(made_up.pairs)


def test_a_worker_with_another_version_or_none_is_named(client):
    def set_version(version):
        import seqmodels

        seqmodels.__version__ = version

    def hide(dask_worker):
        dask_worker.hidden, sys.modules["seqmodels"] = sys.modules["seqmodels"], None

    def show(dask_worker):
        sys.modules["seqmodels"] = dask_worker.hidden

    workers = [max(client.nthreads())]
    client.run(set_version, "0.0.1", workers=workers)
    with pytest.raises(sm.ClusterError, match=f"{workers[0]} has seqmodels 0.0.1"):
        sm.IBM1.train([("a", "b")], client=client)
    client.run(set_version, sm.__version__, workers=workers)
    client.run(hide, workers=workers)
    with pytest.raises(sm.ClusterError, match=f"{workers[0]} has no working seqmodels"):
        sm.IBM1.train([("a", "b")], client=client)
    client.run(show, workers=workers)


@pytest.mark.parametrize("model", ["joint", "ibm1"])
def test_the_command_line(model, client, cli, made_up, write):
    write("text", made_up.text())
    expected = cli("align", "text", "--model", model, "--save", "model").stdout
    there = "--scheduler", client.scheduler.address
    assert cli("align", "--model", model, *there, stdin=made_up.text().encode()).stdout == expected
    assert cli("align", "text", "--load", "model", *there).stdout == expected


def test_a_scheduler_that_is_not_there(cli):
    with socket.socket() as unanswered:  # ours, and not listening
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        done = cli("align", "--scheduler", address, status=1)
    assert done.stderr.startswith(f"error: cannot reach a Dask scheduler at {address}")


def test_arrays_are_aligned_wherever_the_network_puts_them():
    buffers, values = [], np.arange(99.0)
    data = pickle.dumps(parcels.Parcel([values]), 5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(b"x" + bytes(each)))[1:] for each in buffers]
    [found] = pickle.loads(data, buffers=shifted).opened()
    assert (found.flags.aligned, found.tolist()) == (True, values.tolist())
