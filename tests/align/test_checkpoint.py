"""A training that was cut short goes on from its last pass, and gives the same model."""

from contextlib import suppress
from itertools import count

import pytest

import seqmodels as sm
from seqmodels.align.checkpoint import Passes


@pytest.fixture
def pairs(made_up):
    return made_up.pairs[:200]


@pytest.fixture
def passes_in(monkeypatch):
    """Runs a job, with Ctrl-C after so many passes. Returns how many it really made."""
    usual = Passes.next

    def run(job, most=None):
        made = count()

        def counted(self, step):
            def watched():
                if next(made) == most:
                    raise KeyboardInterrupt
                return step()

            return usual(self, watched)

        with monkeypatch.context() as patched, suppress(KeyboardInterrupt):
            patched.setattr(Passes, "next", counted)
            job()
        return next(made) if most is None else most

    return run


@pytest.mark.parametrize(
    "kind", [sm.IBM1, sm.IBM2, sm.DiagonalIBM2, sm.HMMAligner, sm.IBM4, sm.Aligner]
)
def test_it_can_be_cut_short_after_any_pass(kind, pairs, tmp_path, passes_in):
    def job():
        kind.train(pairs, 4, checkpoint=tmp_path / "a" / "folder").save(tmp_path / "resumed")

    n_passes = passes_in(lambda: kind.train(pairs, 4).save(tmp_path / "whole"))
    for _ in range(n_passes - 1):
        passes_in(job, most=1)
        assert not (tmp_path / "resumed").exists()
    assert passes_in(job) == 1
    assert passes_in(job) == 0
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


def test_more_iterations_go_on_and_fewer_start_again(pairs, tmp_path, passes_in):
    def train(iterations):
        model = sm.IBM1.train(pairs, iterations, checkpoint=tmp_path)
        assert model.history == expected[:iterations]

    expected = sm.IBM1.train(pairs, 5).history
    assert [passes_in(lambda n=n: train(n)) for n in (3, 5, 2)] == [3, 2, 2]


def test_another_training_takes_nothing_from_it(pairs, tmp_path):
    first = sm.Aligner.train(pairs, 2, checkpoint=tmp_path)
    crossed = [(e, f) for (e, _), (_, f) in zip(pairs, pairs[::-1], strict=True)]
    for train, text, options in [
        (sm.Aligner.train, crossed, {}),  # the same words, just as often
        (sm.Aligner.train, pairs, {"dictionary": {pairs[0][0][0]: pairs[1][1][0]}}),
        (first.fit, pairs, {}),
    ]:
        expected = train(text, 2, **options).history
        assert train(text, 2, checkpoint=tmp_path, **options).history == expected != first.history
    with pytest.warns(sm.SeqModelsWarning, match="is of other text"):
        sm.Aligner.train(pairs[1:], 2, checkpoint=tmp_path)


def test_a_damaged_pass_is_made_again(pairs, tmp_path):
    expected = sm.Aligner.train(pairs, 2, checkpoint=tmp_path).history
    [path] = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.warns(sm.SeqModelsWarning, match="is damaged"):
        assert sm.Aligner.train(pairs, 2, checkpoint=tmp_path).history == expected


def test_the_command_line(cli, write, made_up):
    write("text", made_up.text())
    job = "align", "text", "--model", "ibm1", "--checkpoint"
    first, second = (cli(*job, "passes") for _ in range(2))
    assert first.stdout == second.stdout
    assert "checkpoint" not in first.stderr
    assert "passes taken from the checkpoint: 10" in second.stderr
    assert "a checkpoint is a folder" in cli(*job, "text", status=1).stderr
