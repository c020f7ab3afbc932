import json
import math

import numpy as np
import pytest
from pytest import approx

import seqmodels as sm

pytestmark = pytest.mark.usefixtures("simd")


def they_can_fish(with_end):
    transitions = {
        "PRO": {"V": 0.6, "AUX": 0.3},
        "V": {"N": 0.9},
        "N": {"V": 0.2, "N": 0.7},
        "AUX": {"V": 0.9},
    }
    for row in transitions.values() if with_end else []:
        row["</s>"] = 0.1
    transitions["<s>"] = {"PRO": 0.6, "V": 0.05, "N": 0.3, "AUX": 0.05}
    emissions = {
        "PRO": {"they": 0.07},
        "V": {"can": 1e-5, "fish": 1e-4},
        "N": {"can": 1e-4, "fish": 1e-4},
        "AUX": {"can": 0.21},
    }
    return sm.HMM.from_tables(transitions, emissions)


@pytest.mark.parametrize(("with_end", "factor"), [(True, 1), (False, 10)])
def test_they_can_fish(with_end, factor):
    hmm = they_can_fish(with_end)
    paths = hmm.kbest("they can fish", 5)
    assert [path.states for path in paths] == [["PRO", "AUX", "V"], ["PRO", "V", "N"]]
    expected = [2.3814e-8 * factor, 2.268e-12 * factor]
    assert [path.log_prob for path in paths] == approx(np.log(expected), abs=1e-12)
    assert hmm.viterbi(["they", "can", "fish"]) == paths[0]
    assert hmm.log_likelihood("they can fish") == approx(math.log(sum(expected)), abs=1e-12)


def test_i_want_to_race():
    hmm = sm.HMM(
        [0.019, 0.0043, 0.041, 0.067],
        [
            [0.0038, 0.035, 0.047, 0.0070],
            [0.83, 0, 0.00047, 0],
            [0.0040, 0.016, 0.087, 0.0045],
            [0.23, 0.00079, 0.0012, 0.00014],
        ],
        [[0, 0.0093, 0, 0.00012], [0, 0, 0.99, 0], [0, 0.000054, 0, 0.00057], [0.37, 0, 0, 0]],
        states=["VB", "TO", "NN", "PPSS"],
        symbols=["I", "want", "to", "race"],
    )
    expected = {
        "PPSS VB TO VB": 1.829994939234e-10,
        "PPSS VB TO NN": 4.9222454e-13,
        "PPSS NN TO VB": 2.5343468e-15,
        "PPSS NN TO NN": 6.8167823e-18,
    }
    paths = list(hmm.paths("I want to race"))
    assert [" ".join(path.states) for path in paths] == list(expected)
    assert [path.log_prob for path in paths] == approx(np.log(list(expected.values())), abs=1e-7)
    assert hmm.log_likelihood("I want to race") == approx(math.log(1.834942596294e-10), abs=1e-11)


def test_ice_cream():
    hmm = sm.HMM(
        [0.8, 0.2],
        [[0.7, 0.3], [0.4, 0.6]],
        [[0.2, 0.4, 0.4], [0.5, 0.4, 0.1]],
        states="HC",
        symbols=[1, 2, 3],
    )
    eaten = [1, 2, 3, 2, 2, 2]
    assert hmm.viterbi(eaten) == (list("HHHHHH"), approx(math.log(2.75365888e-4)))
    assert hmm.log_prob(eaten, "HCHHHC") == approx(math.log(2.8901376e-5))
    assert hmm.log_likelihood(eaten) == approx(math.log(1.814528e-3))


def test_four_rainy_days():
    chain = sm.HMM([0.2, 0.8], [[0.6, 0.4], [0.3, 0.7]], np.eye(2), symbols=["rain", "sun"])
    assert chain.log_likelihood(["rain"] * 4) == approx(math.log(0.0432))


def test_baum_welch_on_eisners_diary(data):
    example = json.loads((data / "icecream.json").read_text())
    start = sm.HMM(**example["initial"], states=example["states"], symbols=example["symbols"])
    trained = start.fit([example["diary"]], iterations=10)
    for name, table in example["after_10_iterations"].items():
        np.testing.assert_allclose(getattr(trained, name), table, rtol=1e-9)
    likelihoods = [math.exp(iteration.log_prob) for iteration in trained.history]
    np.testing.assert_allclose(likelihoods, example["likelihood_before_each_iteration"], rtol=1e-9)
