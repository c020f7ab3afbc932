"""Linear-chain conditional random fields, and the scoring of spans."""
