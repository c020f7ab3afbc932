"""Forced alignment as people write it: a loop over frames, with NumPy across the states."""

import numpy as np


def force_align(log_probs: np.ndarray, labels: np.ndarray, blank: int | None) -> tuple[list, float]:
    classes = np.asarray(labels, int)
    if blank is not None:
        classes = np.insert(classes, np.arange(len(classes) + 1), blank)
    n_states, n_ends = len(classes), 1 if blank is None else 2
    skips = np.full(n_states, -np.inf)
    if blank is not None:
        skips[2:][classes[2:] != classes[:-2]] = 0
    scores = np.full(n_states + 2, -np.inf)
    scores[2 : 2 + n_ends] = log_probs[0, classes[:n_ends]]
    stays, steps = np.zeros((2, len(log_probs), n_states), bool)
    for t in range(1, len(log_probs)):
        skipping = scores[:-2] + skips
        entering = np.maximum(skipping, scores[1:-1])
        np.greater(scores[1:-1], skipping, out=steps[t])
        np.greater(scores[2:], entering, out=stays[t])
        np.add(np.maximum(entering, scores[2:]), log_probs[t].take(classes), out=scores[2:])
    state = n_states - n_ends + int(scores[-n_ends:].argmax())
    path, log_prob = [], float(scores[2 + state])
    for t in range(len(log_probs) - 1, -1, -1):
        path.append(classes[state])
        state -= 0 if stays[t, state] else 1 if steps[t, state] else 2
    return path[::-1], log_prob
