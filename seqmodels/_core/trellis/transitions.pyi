from seqmodels._core.base.arrays import Floats

class Transitions:
    states: int
    width: int
    nodes: int
    n_arcs: int
    step_cost: int
    tables: tuple[Floats, Floats, Floats]
    def __init__(self, log_start: Floats, log_trans: Floats, log_end: Floats | None) -> None: ...
    def with_tables(self, log_start: Floats, log_trans: Floats, log_end: Floats) -> Transitions: ...

class PerStepTransitions(Transitions):
    def __init__(self, log_start: Floats, log_end: Floats | None) -> None: ...
