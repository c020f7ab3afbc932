from seqmodels._core.base.arrays import Floats

VALUE_LIMIT: float

class Family:
    n_states: int
    n_columns: int
    n_statistics: int

class DiagonalGaussians(Family):
    def __init__(self, log_weights: Floats, means: Floats, variances: Floats) -> None: ...

class FullGaussians(Family):
    def __init__(self, log_weights: Floats, means: Floats, whiteners: Floats) -> None: ...

class Poissons(Family):
    def __init__(self, rates: Floats) -> None: ...

class Multinomials(Family):
    def __init__(self, table: Floats) -> None: ...
