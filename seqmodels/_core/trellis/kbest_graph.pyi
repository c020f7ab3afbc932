from seqmodels._core.graph.kbest import Graph
from seqmodels._core.trellis.batch import Batch

class TrellisGraph(Graph):
    def __init__(self, batch: Batch, sums: bool = False) -> None: ...
