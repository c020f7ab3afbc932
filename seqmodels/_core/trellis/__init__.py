"""Viterbi and forward-backward on the trellis of an HMM, and forced alignment."""
