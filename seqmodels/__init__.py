"""Fast, exact sequence models. These names are the whole public API."""

from seqmodels import former_names, plot
from seqmodels.align.dictionary import DictionaryEntry
from seqmodels.align.evaluate import LinkScores, evaluate_links
from seqmodels.align.fertility.model import IBM3, IBM4
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.model import HMMAligner
from seqmodels.align.ibm.generation import Generated
from seqmodels.align.ibm.model import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.results import Alignment, Alignments
from seqmodels.align.symmetrize import symmetrize
from seqmodels.align.two_way import TwoWayAligner
from seqmodels.channel.decoder import NoisyChannel
from seqmodels.channel.edits.duplicates import Duplicate
from seqmodels.channel.edits.model import EditModel, Edits
from seqmodels.channel.likeliest import Suggestion
from seqmodels.channel.model import Channel, Derivation
from seqmodels.channel.pronouncer.model import Pronouncer, Pronunciation
from seqmodels.channel.segmenter.evaluate import SegmentScores, evaluate_segments
from seqmodels.channel.segmenter.model import Segmentation, Segmenter
from seqmodels.channel.speller.model import Speller
from seqmodels.channel.speller.suspects import Suspect
from seqmodels.corpus.bitext import Bitext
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
from seqmodels.hmm.model import HMM
from seqmodels.lattice.graph import Lattice, LatticePath
from seqmodels.lattice.neighbours import Neighbour, SeriesClassifier
from seqmodels.lattice.warping import Warping, dtw, dtw_matrix
from seqmodels.lm.model import NgramLM
from seqmodels.model import load
from seqmodels.runtime.dask import ClusterError
from seqmodels.tagging.evaluate import TaggerScores, evaluate_tagger
from seqmodels.tagging.rules import RuleTagger
from seqmodels.tagging.tagger import Tagger
from seqmodels.translate.evaluate import TranslationScores, evaluate_translations
from seqmodels.translate.results import Phrase, Translation
from seqmodels.translate.table import PhraseTable
from seqmodels.translate.translator import Translator
from seqmodels.trellis.forced_alignment import force_align
from seqmodels.trellis.functions import expected_counts, forward, forward_backward, kbest, viterbi
from seqmodels.trellis.results import ExpectedCounts, Path, Posteriors, Sample

__all__ = [
    "HMM",
    "IBM1",
    "IBM2",
    "IBM3",
    "IBM4",
    "Aligner",
    "Alignment",
    "Alignments",
    "Bitext",
    "Channel",
    "ClusterError",
    "Derivation",
    "DiagonalIBM2",
    "DictionaryEntry",
    "Duplicate",
    "EditModel",
    "Edits",
    "ExpectedCounts",
    "Generated",
    "HMMAligner",
    "ImpossibleSequenceError",
    "InputError",
    "Iteration",
    "Lattice",
    "LatticePath",
    "LinkScores",
    "MarkovChain",
    "ModelFileError",
    "Neighbour",
    "NgramLM",
    "NoisyChannel",
    "Path",
    "Phrase",
    "PhraseTable",
    "Posteriors",
    "Pronouncer",
    "Pronunciation",
    "RuleTagger",
    "Sample",
    "SegmentScores",
    "Segmentation",
    "Segmenter",
    "SeqModelsError",
    "SeqModelsWarning",
    "SeriesClassifier",
    "Speller",
    "Suggestion",
    "Suspect",
    "Tagger",
    "TaggerScores",
    "TooLargeError",
    "Translation",
    "TranslationScores",
    "Translator",
    "TwoWayAligner",
    "Warping",
    "dtw",
    "dtw_matrix",
    "evaluate_links",
    "evaluate_segments",
    "evaluate_tagger",
    "evaluate_translations",
    "expected_counts",
    "force_align",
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

former_names.install()
