#define ONE_LANE
#define VECTOR_BYTES 16
#define TARGET
#include "aligning.h"
#include "vector.h"

#include "lanes.h"
#include "cells.h"
#include "jumps.h"

const Aligning seqmodels_one_lane = {LANES, score_cells, posteriors, best_alignments, select_cells};
