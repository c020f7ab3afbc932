"""Symmetrisation and the alignment error rate, on sets."""

Links = set[tuple[int, int]]


def symmetrize(forward: Links, reverse: Links, method: str) -> Links:
    if method == "union":
        return forward | reverse
    kept = forward & reverse

    def n_free(i: int, j: int) -> int:
        return all(i != a for a, _ in kept) + all(j != b for _, b in kept)

    grown = method != "intersect"
    while grown:
        grown = False
        for i, j in sorted((forward | reverse) - kept):
            if n_free(i, j) and any(abs(i - a) <= 1 and abs(j - b) <= 1 for a, b in kept):
                kept.add((i, j))
                grown = True
    if "final" in method:
        for link in sorted(forward) + sorted(reverse):
            if n_free(*link) >= (2 if method.endswith("and") else 1):
                kept.add(link)
    return kept


def aer(predicted: list[Links], sure: list[Links], possible: list[Links]) -> float:
    found = sum(
        len(a & s) + len(a & (s | p)) for a, s, p in zip(predicted, sure, possible, strict=True)
    )
    return 1 - found / (sum(map(len, predicted)) + sum(map(len, sure)))
