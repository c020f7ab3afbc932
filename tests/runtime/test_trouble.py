"""Workers that retire, pause, die or join cost time, and change nothing."""

import os
import signal
import time
from itertools import count

import numpy as np
import pytest
from distributed import Client, LocalCluster, Status

import seqmodels as sm
from seqmodels.runtime import cluster, parcels, remote
from seqmodels.runtime.cluster import Cluster


def set_status(name, dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = False  # or it would wake the worker
    dask_worker.status = Status[name]


def pause(client, worker):
    client.run(set_status, "paused", workers=[worker])


def retire(client, worker):
    client.retire_workers([worker])


def kill(client, worker):
    os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)


def join(client, worker):
    client.cluster.scale(len(client.cluster.workers) + 1)
    client.wait_for_workers(len(client.cluster.workers))


@pytest.fixture
def small_client():
    """Two workers in this process, which start quickly."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", **options
        ) as started,
        Client(started, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def strike(monkeypatch):
    """Has some trouble strike a worker just as it is given the job's n-th call."""
    usual, struck = Cluster.run, []

    def arrange(trouble, n):
        calls = count(1)

        def run(self, worker, *arguments, **options):
            if next(calls) == n:
                trouble(self.client, worker)
                struck.append(worker)
            return usual(self, worker, *arguments, **options)

        monkeypatch.setattr(Cluster, "run", run)

    yield arrange
    assert struck


def links_of(kind, path, client):
    corpus = sm.Bitext.read(path, client=client)
    model = kind.train(corpus, 2, client=client)
    return [found.links for found in model.align_batch(corpus, client=client)]


def fitted(client):
    sequences = list(np.random.default_rng(0).integers(5, size=(60, 20)))
    return sm.HMM.random(3, 5, seed=1).fit(sequences, 4, client=client).emissions


@pytest.fixture
def text(made_up, write):
    return write("text", "".join(made_up.text().splitlines(keepends=True)[:400]))


@pytest.mark.parametrize(
    ("trouble", "kind", "n"),  # in reading, in training and in aligning
    [
        (retire, sm.Aligner, 10),
        (retire, sm.IBM2, 33),
        (pause, sm.Aligner, 31),
        (pause, sm.IBM1, 34),
    ],
)
def test_the_links_stay_the_same(trouble, kind, n, small_client, strike, text):
    strike(trouble, n)
    assert links_of(kind, text, small_client) == links_of(kind, text, None)


@pytest.mark.parametrize("trouble", [retire, pause, join])
def test_baum_welch_gives_the_same_bits(trouble, small_client, strike):
    expected = fitted(small_client)
    strike(trouble, 12)
    assert fitted(small_client).tolist() == expected.tolist()
    assert expected == pytest.approx(fitted(None), rel=1e-10)


def test_a_killed_worker_changes_no_link(client, strike, text):
    strike(kill, 36)
    assert links_of(sm.Aligner, text, client) == links_of(sm.Aligner, text, None)


def test_a_worker_killed_in_the_middle_of_its_work(client, tmp_path):
    def doom(note):
        usual, calls = parcels.Parcel.__call__, count(1)

        def counted(*arguments):
            if next(calls) == 5:
                note.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return usual(*arguments)

        parcels.Parcel.__call__ = counted

    expected = fitted(client)
    client.run(doom, tmp_path / "killed", workers=[min(client.nthreads())])
    assert fitted(client).tolist() == expected.tolist()
    assert (tmp_path / "killed").exists()


def test_a_worker_that_joins_takes_over_shards(small_client, strike, text, monkeypatch):
    def joined_and_watched(client, worker):
        before = set(client.nthreads())
        join(client, worker)
        new.extend(set(client.nthreads()) - before)
        time.sleep(cluster._POLL_SECONDS)

    new = []
    monkeypatch.setattr(remote.RemoteWorkers, "n_shards", lambda *_: 4)
    strike(joined_and_watched, 40)
    assert links_of(sm.Aligner, text, small_client) == links_of(sm.Aligner, text, None)
    assert small_client.run(lambda dask_worker: dask_worker.state.executed_count)[new[0]] > 5


def test_a_worker_that_cannot_see_the_file_is_sent_its_lines(
    small_client, strike, text, monkeypatch
):
    def blinded(client, worker):
        monkeypatch.setattr("seqmodels.formats.line_ranges.SharedFile.is_here", lambda _: False)
        retire(client, worker)

    strike(blinded, 30)
    assert links_of(sm.Aligner, text, small_client) == links_of(sm.Aligner, text, None)


def test_a_file_that_changes_under_a_lost_shard_is_named(small_client, strike, text):
    def changed(client, worker):
        text.write_bytes(text.read_bytes().replace(b"a", b" "))
        retire(client, worker)

    strike(changed, 30)
    with pytest.raises(sm.InputError, match="text has changed since"):
        links_of(sm.Aligner, text, small_client)


def test_when_all_have_paused_it_says_so_and_gives_up(small_client, strike, monkeypatch):
    monkeypatch.setattr(cluster, "_WARN_AFTER_SECONDS", 0)
    monkeypatch.setattr(cluster, "_WAIT_FOR_WORKER_SECONDS", 0.6)
    strike(lambda client, _: client.run(set_status, "paused"), 8)
    with (
        pytest.warns(sm.SeqModelsWarning, match="waits up to"),
        pytest.raises(sm.ClusterError, match="every Dask worker has paused"),
    ):
        fitted(small_client)


def test_an_adaptive_cluster_with_no_worker_is_made_to_start_one(small_client):
    expected = fitted(None)
    small_client.retire_workers(list(small_client.nthreads()))
    small_client.cluster.scale(0)
    small_client.cluster.adapt(minimum=0, maximum=2, interval="50ms")
    assert fitted(small_client) == pytest.approx(expected, rel=1e-10)
