"""Dynamic programs on other graphs: DAGs, k-best paths, n-gram automata, time warping."""
