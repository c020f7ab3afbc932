"""Fast, exact sequence models. These names are the whole public API."""

from seqmodels import plot
from seqmodels.align.bitext import Bitext
from seqmodels.align.dictionary import DictionaryEntry
from seqmodels.align.evaluate import LinkScores, evaluate_links
from seqmodels.align.hmm import HMMAligner
from seqmodels.align.ibm import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.joint import Aligner
from seqmodels.align.results import Alignment, Alignments
from seqmodels.align.symmetrize import symmetrize
from seqmodels.align.two_way import TwoWayAligner
from seqmodels.channel.decoder import NoisyChannel
from seqmodels.channel.model import Channel, Derivation
from seqmodels.cluster import ClusterError
from seqmodels.em import Iteration
from seqmodels.errors import (
    ImpossibleSequenceError,
    InputError,
    ModelFileError,
    SeqModelsError,
    SeqModelsWarning,
    TooLargeError,
)
from seqmodels.formats.tagged import read_tagged
from seqmodels.hmm.chain import MarkovChain
from seqmodels.hmm.functions import forward, forward_backward, kbest, viterbi
from seqmodels.hmm.model import HMM
from seqmodels.hmm.results import Path, Posteriors, Sample
from seqmodels.lattice.graph import Lattice, LatticePath
from seqmodels.lm.model import NgramLM
from seqmodels.model import load
from seqmodels.tagging.evaluate import TaggerScores, evaluate_tagger
from seqmodels.tagging.rules import RuleTagger
from seqmodels.tagging.tagger import Tagger

__all__ = [
    "HMM",
    "IBM1",
    "IBM2",
    "Aligner",
    "Alignment",
    "Alignments",
    "Bitext",
    "Channel",
    "ClusterError",
    "Derivation",
    "DiagonalIBM2",
    "DictionaryEntry",
    "HMMAligner",
    "ImpossibleSequenceError",
    "InputError",
    "Iteration",
    "Lattice",
    "LatticePath",
    "LinkScores",
    "MarkovChain",
    "ModelFileError",
    "NgramLM",
    "NoisyChannel",
    "Path",
    "Posteriors",
    "RuleTagger",
    "Sample",
    "SeqModelsError",
    "SeqModelsWarning",
    "Tagger",
    "TaggerScores",
    "TooLargeError",
    "TwoWayAligner",
    "evaluate_links",
    "evaluate_tagger",
    "forward",
    "forward_backward",
    "kbest",
    "load",
    "plot",
    "read_tagged",
    "symmetrize",
    "viterbi",
]
__version__ = "0.1.0"
