#if defined(__x86_64__)
#define LEVEL seqmodels_avx2
#define VECTOR_BYTES 32
#define TARGET __attribute__((target("popcnt,avx2,fma")))
#include "level.h"
#endif
