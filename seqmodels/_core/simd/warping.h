/* Time warping. The cells of one anti-diagonal do not depend on each other. */

INLINE void warp_cells(const Diagonal *given, int64_t n, int64_t n_dimensions) {
    const Diagonal d = *given;
    for (int64_t i = 0; i < n; i += DOUBLES) {
        Doubles cost = smaller(smaller(load(d.last + i - 1), load(d.last + i)),
                               load(d.before_last + i - 1));
        for (int64_t k = 0; k < n_dimensions; k++) {
            Doubles gap = load(d.x + k * d.x_stride + i) - load(d.y + k * d.y_stride + i);
            cost += gap * gap;
        }
        store(d.costs + i, cost);
    }
}

/* Reads and writes up to a vector past the n cells. */
FUNCTION void warp_diagonal(const Diagonal *d, int64_t n) {
    if (d->n_dimensions == 1) warp_cells(d, n, 1);
    else warp_cells(d, n, d->n_dimensions);
}
