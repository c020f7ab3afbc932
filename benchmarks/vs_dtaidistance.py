"""Time warping against dtaidistance."""

import numpy as np
from dtaidistance import dtw

import seqmodels as sm
from benchmarks import workloads
from benchmarks.harness import best_times, heading, row, times


def main() -> None:
    folder = workloads.real_data("gunpoint")
    train, test = (np.loadtxt(folder / name) for name in ("train.txt", "test.txt"))
    xs, ys = test[:, 1:].copy(), train[:, 1:].copy()
    both, block = np.vstack([xs, ys]), ((0, len(xs)), (len(xs), len(xs) + len(ys)))
    peers = [
        lambda p=prunes: dtw.distance_matrix_fast(
            both, block=block, compact=True, parallel=False, use_pruning=p
        )
        for prunes in (False, True)
    ]
    calls = {
        "`dtw_matrix`": lambda: sm.dtw_matrix(xs, ys, threads=1),
        "`dtw` for each pair": lambda: [[sm.dtw(x, y).distance for y in ys] for x in xs],
    }
    expected = np.reshape(peers[0](), (len(xs), len(ys)))
    seconds = best_times(*peers, *calls.values())
    columns = ["", "Largest difference", "Errors in 150", "Nanoseconds a cell", "Ratio"]
    heading("GunPoint, all test-to-train distances, one thread", columns)
    for (name, call), own in zip(calls.items(), seconds[2:], strict=True):
        found = np.array(call())
        n_errors = (train[found.argmin(axis=1), 0] != test[:, 0]).sum()
        gap, each = np.abs(found - expected).max(), own / xs.size / ys.size * 1e9
        row(name, f"{gap:.0e}", n_errors, f"{each:.2f}", times(min(seconds[:2]) / own))


if __name__ == "__main__":
    main()
