"""HMMs as users have them, on one thread: trained tables, their own scores, forced alignment."""

import logging
from functools import partial
from statistics import geometric_mean

import hmmlearn
import numpy as np
from hmmlearn import _hmmc
from threadpoolctl import threadpool_limits

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import forcing
from benchmarks.harness import best_times, duration, heading, row, times
from benchmarks.vs_hmmlearn import side_by_side

OWN_STATES = (2, 4, 16, 64)
Scores = tuple[np.ndarray, np.ndarray, np.ndarray]  # the start, the transitions, (B, T, S) logs


def numbered(sequences: list) -> tuple[list[np.ndarray], int]:
    ids: dict[str, int] = {}
    return [np.array([ids.setdefault(x, len(ids)) for x in each]) for each in sequences], len(ids)


def sentences() -> list[list[str]]:
    return [[word.lower() for word, _ in each] for each in workloads.tagged("ewt", "train")]


def trained() -> None:
    sequences, n_words = numbered(sentences())
    hmm = sm.HMM.random(45, n_words).fit(sequences, 100)
    title = f"45 states after 100 iterations on English, against hmmlearn {hmmlearn.__version__}"
    heading(title, ["Job", "Ours", "Ratio"])
    for job in ("likelihood", "posteriors", "Baum-Welch"):
        ours, theirs = side_by_side(hmm, job, sequences)
        row(job, duration(ours), times(theirs / ours))


def gaussian_scores(
    states: np.ndarray, n_states: int, dimensions: int, spread: float
) -> np.ndarray:
    random = np.random.default_rng(n_states)
    means = random.normal(0, spread, (n_states, dimensions))
    points = means[states] + random.normal(size=(*states.shape, dimensions))
    distances = (points**2).sum(-1)[..., None] - 2 * points @ means.T + (means**2).sum(-1)
    return -0.5 * (distances + dimensions * np.log(2 * np.pi))


def sticky(n_states: int, dimensions: int, spread: float) -> Scores:
    length = 30_000 if n_states == 64 else 200_000
    states = np.random.default_rng(0).integers(n_states, size=(1, length // 20)).repeat(20, axis=1)
    arcs = np.where(np.eye(n_states), 0.95, 0.05 / (n_states - 1))
    scores = gaussian_scores(states, n_states, dimensions, spread)
    return np.full(n_states, 1 / n_states), arcs, scores


def left_to_right() -> Scores:
    arcs = 0.9 * np.eye(16) + 0.1 * np.eye(16, k=1)
    arcs[-1, -1] = 1
    return np.eye(16)[0], arcs, gaussian_scores(np.tile(np.arange(208) // 13, (500, 1)), 16, 13, 2)


def peer_posteriors(start: np.ndarray, arcs: np.ndarray, scores: np.ndarray) -> np.ndarray:
    emitted = np.exp(scores - scores.max(axis=1, keepdims=True))
    _, alphas, scales = _hmmc.forward_scaling(start, arcs, emitted)
    alphas *= _hmmc.backward_scaling(start, arcs, emitted, scales)
    alphas /= alphas.sum(axis=1, keepdims=True)
    return alphas


def own_cell(
    job: str, start: np.ndarray, arcs: np.ndarray, scores: np.ndarray
) -> tuple[float, str]:
    with np.errstate(divide="ignore"):
        logs = np.log(start), np.log(arcs), scores
    ours = partial(sm.viterbi if job == "Viterbi" else sm.forward_backward, *logs, threads=1)

    def theirs() -> list[np.ndarray]:
        if job == "Viterbi":
            return [_hmmc.viterbi(start, arcs, each)[1] for each in scores]
        return [peer_posteriors(start, arcs, each) for each in scores]

    np.testing.assert_allclose(ours()[0], theirs(), atol=1e-10)
    our_time, their_time = best_times(ours, theirs)
    ratio = their_time / our_time
    return ratio, f"{times(ratio)} ({1e9 * our_time / scores[..., 0].size:.3g})"


def own_scores() -> None:
    title = "Own scores, against hmmlearn's bare kernels: ratio (our ns per step)"
    heading(title, ["Job", *(f"{n} states" for n in OWN_STATES)])
    kinds = {
        "near": [sticky(n, 1, 1) for n in OWN_STATES],
        "far": [sticky(n, 39, 6) for n in OWN_STATES],
        "left to right": [None, None, left_to_right(), None],
    }
    ratios = []
    for kind, models in kinds.items():
        for job in ("Viterbi", "posteriors"):
            cells = [model and own_cell(job, *model) for model in models]
            ratios += [cell[0] for cell in cells if cell]
            row(f"{job}, {kind}", *(cell[1] if cell else "" for cell in cells))
    print(f"\nGeometric mean {times(geometric_mean(ratios))}; lowest cell {times(min(ratios))}.")


def slowest_iteration(hmm: sm.HMM, sequences: list[np.ndarray], count: int) -> float:
    """Its time over the first's. Each takes turns with the first, since the machine's speed drifts.

    The slowest of many short timings is mostly noise, so the ten slowest are timed again at length.
    """
    steps = []
    for _ in range(count):
        steps.append(partial(hmm.fit, sequences, 1, threads=1))
        hmm = steps[-1]()

    def against_the_first(step: partial, rounds: int) -> float:
        first_time, step_time = best_times(steps[0], step, seconds=0, rounds=rounds)
        return step_time / first_time

    suspects = sorted(steps, key=partial(against_the_first, rounds=3))[-10:]
    return max(against_the_first(step, 30) for step in suspects)


def steadiness() -> None:
    heading("The slowest iteration of Baum-Welch against the first", ["Data", "Ratio"])
    genome = "".join(workloads.read_lines(workloads.real_data("series") / "lambda.fa")[1:])
    words = [word for each in sentences() for word in each if word.isascii() and word.isalpha()]
    for name, text, n_states, count in (
        ("The lambda genome", genome, 2, 500),
        ("English letters", " ".join(words)[:100_000], 16, 100),
    ):
        sequences, n_symbols = numbered([text])
        slowest = slowest_iteration(sm.HMM.random(n_states, n_symbols), sequences, count)
        row(f"{name}: {n_states} states, {count} iterations", times(slowest))


def forced_alignment() -> None:
    title = "force_align with 32 classes, against a NumPy loop over frames"
    heading(title, ["Frames", "Labels", "Ours", "ns per frame and label", "Ratio"])
    random = np.random.default_rng(0)
    for n_frames, n_labels in ((1500, 400), (6000, 1600), (24_000, 6400)):
        scores = np.log(random.dirichlet(np.ones(32), n_frames))
        labels = random.integers(1, 32, n_labels)
        calls = [partial(f, scores, labels, 0) for f in (sm.force_align, forcing.force_align)]
        assert calls[0]().states.tolist() == calls[1]()[0]
        ours, theirs = best_times(*calls)
        cost = f"{1e9 * ours / n_frames / n_labels:.2f}"
        row(f"{n_frames:,}", f"{n_labels:,}", duration(ours), cost, times(theirs / ours))


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    with threadpool_limits(1):
        own_scores()
        forced_alignment()
        trained()
        steadiness()


if __name__ == "__main__":
    main()
