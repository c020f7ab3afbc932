/* Each sweep has a copy of its loop for each small size and number of lanes, and picks among them.
 * They are functions of their own, since in one large function the compiler spills their sums. */

typedef void (*Copy)(Lane *, int64_t n_steps);
typedef struct { Copy one, two, tile; } Copies;

#define COPY(name, loop, ...) \
    FUNCTION void name(Lane *lanes, int64_t n_steps) { loop(__VA_ARGS__, lanes, n_steps); }

/* Sizes count vectors, and 0 stands for any other trellis. */
#define COPIES(name, general, narrow, kind) \
    COPY(name##_any, general, kind, 1, 0) COPY(name##_any_tile, general, kind, TILE, 0) \
    COPY(name##_1, narrow, kind, 1, 1) COPY(name##_1_tile, narrow, kind, TILE, 1) \
    COPY(name##_2, narrow, kind, 1, 2) COPY(name##_2_tile, general, kind, TILE, 2) \
    COPY(name##_3, narrow, kind, 1, 3) COPY(name##_3_tile, general, kind, TILE, 3) \
    COPY(name##_4, narrow, kind, 1, 4) COPY(name##_4_tile, general, kind, TILE, 4)
#define TABLE(name, two_of_1, two_of_2) \
    static const Copies name[MOST_NARROW + 1] = { \
        {name##_any, NULL, name##_any_tile}, {name##_1, two_of_1, name##_1_tile}, \
        {name##_2, two_of_2, name##_2_tile}, {name##_3, NULL, name##_3_tile}, \
        {name##_4, NULL, name##_4_tile}};

/* The smallest sums wait so long for each step that two halves of a sequence take turns. */
#define SUM(name, general, narrow, kind) \
    COPIES(name, general, narrow, kind) \
    COPY(name##_1_two, narrow, kind, 2, 1) COPY(name##_2_two, narrow, kind, 2, 2) \
    TABLE(name, name##_1_two, name##_2_two)

COPIES(best, go_forward, narrow_forward, BEST) TABLE(best, NULL, NULL)
COPIES(back_along, follow, follow, BEST) TABLE(back_along, NULL, NULL)
SUM(total, go_forward, narrow_forward, TOTAL)
SUM(back_for_marginals, go_backward, narrow_backward, MARGINALS)
SUM(back_for_counts, go_backward, narrow_backward, COUNTS)
SUM(back_for_gradient, go_backward, narrow_backward, GRADIENT)

INLINE void run_copy(const Copies *by_size, Lane *lanes, int n_lanes, int64_t n_steps) {
    const Steps *s = lanes->steps;
    const int64_t vectors = s->rows == 1 && !s->into.starts && !s->arc_step ? s->width / DOUBLES : 0;
    const Copies *copies = by_size + (vectors <= MOST_NARROW ? vectors : 0);
    if (n_lanes == TILE) copies->tile(lanes, n_steps);
    else if (n_lanes == 2 && copies->two) copies->two(lanes, n_steps);
    else for (int k = 0; k < n_lanes; k++) copies->one(lanes + k, n_steps);
}

FUNCTION void viterbi_sweep(Lane *lanes, int n_lanes, int64_t n_steps) {
    if (lanes->steps->loops) n_steps -= prune(lanes, n_lanes, n_steps);
    if (n_steps) run_copy(best, lanes, n_lanes, n_steps);
}

FUNCTION void trace_sweep(Lane *lanes, int n_lanes, int64_t n_steps) {
    run_copy(back_along, lanes, n_lanes, n_steps);
}

FUNCTION void forward_sweep(Lane *lanes, int n_lanes, int64_t n_steps) {
    run_copy(total, lanes, n_lanes, n_steps);
}

FUNCTION void backward_sweep(Lane *lanes, int n_lanes, int64_t n_steps) {
    const Copies *counting = lanes->marginals ? back_for_gradient : back_for_counts;
    run_copy(lanes->counts_arcs ? counting : back_for_marginals, lanes, n_lanes, n_steps);
}
