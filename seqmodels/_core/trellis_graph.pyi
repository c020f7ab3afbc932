from seqmodels._core.batch import Batch
from seqmodels._core.kbest import Graph

class TrellisGraph(Graph):
    def __init__(self, batch: Batch) -> None: ...
