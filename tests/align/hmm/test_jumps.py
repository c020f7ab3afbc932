"""A large corpus counts its jumps on a sample of the pairs."""

import pytest
from pytest import approx

import seqmodels as sm
from seqmodels.align.hmm import training


@pytest.mark.parametrize("lengths", [range(1, 25), [16], [5, 21]])
def test_a_sample_gives_about_the_jumps_of_the_whole(lengths, made_up, monkeypatch):
    pairs = [pair for pair in made_up.pairs if len(pair[0]) in lengths]
    whole = sm.HMMAligner.train(pairs, 2)
    monkeypatch.setattr(training, "LARGE", 0)
    sampled = sm.HMMAligner.train(pairs, 2)
    assert sampled.jumps == approx(whole.jumps, abs=0.02)
    counts = [model._state.parameters.jump_counts.sum() for model in (sampled, whole)]
    assert counts[0] == approx(counts[1], rel=0.1)


@pytest.mark.parametrize(("huge", "n_whole_passes"), [(10**9, 1), (0, 2)])
def test_the_schedules_of_large_corpora(huge, n_whole_passes, made_up, monkeypatch):
    monkeypatch.setattr(training, "LARGE", 0)
    monkeypatch.setattr(training, "_HUGE", huge)
    monkeypatch.setattr(training, "_SEED_CELLS", 10_000)
    model = sm.Aligner.train(made_up.pairs)
    assert len(model.history) == n_whole_passes
    assert sm.evaluate_links(made_up.gold, model.align_batch(made_up.pairs)).aer < 0.03
