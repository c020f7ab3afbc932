"""What every kernel uses: memory, hash tables, threads, interrupts and the SIMD level."""
