"""Where released pickles expect to find classes that have since moved.

A pickle names each class by its module. So every former module stands in `sys.modules`, with just
those classes. Add to the table whenever a class that pickles can hold is moved or renamed.
"""

import sys
from importlib import import_module
from types import ModuleType

# Both sides are relative to the package.
_MOVED = {
    "_core.warping.Series": "_core.graph.dtw.Series",
    "align.bitext.Bitext": "corpus.bitext.Bitext",
    "align.generation.Generated": "align.ibm.generation.Generated",
    "align.recipe.Cut": "align.hmm.hyperparameters.Stemmer",
    "align.side.Side": "corpus.side.Side",
    "channel.duplicates.Duplicate": "channel.edits.duplicates.Duplicate",
    "channel.edits.Edits": "channel.edits.model.Edits",
    "channel.pronouncer.Pronunciation": "channel.pronouncer.model.Pronunciation",
    "channel.segment_scores.SegmentScores": "channel.segmenter.evaluate.SegmentScores",
    "channel.segmenter.Segmentation": "channel.segmenter.model.Segmentation",
    "cluster.ClusterError": "runtime.cluster.ClusterError",
    "formats.spool.Spool": "runtime.spool.Spool",
    "hmm.results.Path": "trellis.results.Path",
    "hmm.results.Posteriors": "trellis.results.Posteriors",
    "hmm.results.Results": "trellis.results.Results",
    "hmm.results.Sample": "trellis.results.Sample",
}


def install() -> None:
    for former, current in _MOVED.items():
        former_module, former_name = f"seqmodels.{former}".rsplit(".", 1)
        module, name = f"seqmodels.{current}".rsplit(".", 1)
        moved = getattr(import_module(module), name)
        setattr(
            sys.modules.setdefault(former_module, ModuleType(former_module)), former_name, moved
        )
