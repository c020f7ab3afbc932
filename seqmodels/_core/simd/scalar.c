/* What every processor of the platform has: SSE2 on x86-64, NEON on ARM. */
#define LEVEL seqmodels_scalar
#define VECTOR_BYTES 16
#define TARGET
#include "level.h"
