# One sequence, or one half of a long one, on its way through forward-backward.

from libc.stdint cimport int64_t

from seqmodels._core.base.dispatch cimport Lane
from seqmodels._core.trellis.feed cimport Feed
from seqmodels._core.trellis.transitions cimport Chain


cdef enum Form:  # of the scores that are kept for a block
    SCALED
    LOGS
    LOGS_THEN_SCALED  # its last position is scaled, for the block after it


cdef struct Tallies:  # expected counts, in the padded layout; NULL where they are not wanted
    double *starts
    double *ends
    double *emissions  # by symbol, or an emission family's statistics
    double *arc_sums  # yet to be multiplied by the scaled arcs
    double *arcs  # what log space had to count one by one
    double *steps  # [positions - 1][S][S], with arcs for each step


cdef struct Checkpoint:  # the scaled scores from which a block set out
    int64_t block
    double log_scale, bound
    double *scores


cdef struct Track:
    const Chain *chain
    Lane *lane
    Feed *feed
    int64_t length
    int64_t block  # the positions in one
    int64_t work_done
    double log_scale  # the true scores of the lane are its own times the exp of this
    bint is_in_logs  # from start to end
    # Forward keeps the scores of position t at rows + t * stride, or else only two rows.
    double *rows
    int64_t stride
    char *forms  # [blocks]
    # Slot k has the latest block that is an odd multiple of 2^k, so they thin out with age.
    Checkpoint *checkpoints
    int64_t budget  # blocks that may still be spent on repairs
    # Backward:
    double *gamma  # the probability of each node at the position that it has reached
    double *edge  # a copy of that position's scores
    double *weighted  # [block + 1][nodes]
    double *marginals  # of position `origin`, or NULL
    bint counts_blocks  # then only one block's marginals are held, for the feed to count
    int64_t origin
    Tallies counts
    double *spare  # [3][nodes]
    double *scratch  # for the steps in log space


cdef inline double *row_at(const Track *track, int64_t position) noexcept nogil:
    return track.rows + position * track.stride


cdef inline int64_t stop_of(const Track *track, int64_t block) noexcept nogil:
    return min(track.length, (block + 1) * track.block)


cdef inline void aim_outputs(Track *track, int64_t position) noexcept nogil:
    if track.marginals:
        track.lane.marginals = (
            track.marginals + (position - track.origin) * track.lane.marginal_step
        )
