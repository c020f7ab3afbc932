"""Every kind of model can be shared between threads, used after a fork, pickled and saved again."""

import copy
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import seqmodels as sm


def test_threads_share_it_from_its_first_use(saved, answer_of):
    expected, model, together = answer_of(sm.load(saved)), sm.load(saved), threading.Barrier(4)

    def agrees(_):
        together.wait()
        return all(np.array_equal(answer_of(model), expected) for _ in range(20))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(agrees, range(4)))
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_works_after_a_fork(saved, answer_of):
    expected = answer_of(model := sm.load(saved))
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not np.array_equal(answer_of(model), expected))
    )
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_copies_are_whole(saved, answer_of, tmp_path):
    expected = answer_of(model := sm.load(saved))
    model.save(tmp_path / "again")
    for other in (
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        sm.load(tmp_path / "again"),
    ):
        assert np.array_equal(answer_of(other), expected)
        assert (other.history, repr(other)) == (model.history, repr(model))
