#if defined(__x86_64__)
#define LEVEL seqmodels_avx512
#define VECTOR_BYTES 64
#define TARGET __attribute__((target("popcnt,avx2,fma,avx512f,avx512dq")))
#include "level.h"
#endif
