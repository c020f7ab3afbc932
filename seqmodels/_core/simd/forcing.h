/* One frame of forced alignment. With e for the frame's scores:
 *
 *     blanks[i] = max(labels[i-1], blanks[i]) + e[blank]
 *     labels[i] = max(labels[i-1] + skips[i], blanks[i], labels[i]) + e[label i]
 *
 * Of equal terms the first wins. The labels are taken from the last to the first, in place. */

INLINE void force_labels(const int is_single, const int has_blank, const Forcing *given,
                         int64_t frame, int64_t first, int64_t stop, uint8_t *restrict moves) {
    const Forcing f = *given;
    const char *scores = f.frames.data + frame * f.frames.row_stride;
    const double blank_score = has_blank ? entry_at(is_single, scores + f.blank_column) : 0;
    for (int64_t v = stop - 1; v >= first; v--) {
        uint8_t unwanted[3];
        const int64_t i = v * DOUBLES;
        const Doubles previous = load(f.labels + i - 1), same = load(f.labels + i);
        uint8_t *move = moves ? moves + (v - first) * (has_blank ? 3 : 1) : unwanted;
        Doubles entering = previous;
        if (has_blank) {
            const Doubles blank = load(f.blanks + i), skipping = previous + load(f.skips + i);
            move[1] = greater_bits(blank, skipping), move[2] = greater_bits(blank, previous);
            entering = larger(blank, skipping);
            store(f.blanks + i, larger(blank, previous) + blank_score);
        }
        move[0] = greater_bits(same, entering);
#define SCORE(k) entry_at(is_single, scores + f.columns[i + k])
        store(f.labels + i, larger(same, entering) + VECTOR_OF(SCORE));
#undef SCORE
    }
}

/* For the vectors of labels from `first` to `stop`. Each gets a byte of `moves`, with a bit for each
 * label that stays. With a blank, two more follow: the labels that are entered from their blank, and
 * the blanks that stay. `moves` may be NULL. */
FUNCTION void force_frame(const Forcing *f, int64_t frame, int64_t first, int64_t stop,
                          uint8_t *moves) {
#define FORCE(is_single) \
    (f->has_blank ? force_labels(is_single, 1, f, frame, first, stop, moves) \
                  : force_labels(is_single, 0, f, frame, first, stop, moves))
    f->frames.is_single ? FORCE(1) : FORCE(0);
#undef FORCE
}
