"""Fast, exact sequence models. These names, with `estimators`, are the whole public API."""

import importlib

from seqmodels import former_names, plot
from seqmodels.align.dictionary import DictionaryEntry
from seqmodels.align.encoder.model import Encoder
from seqmodels.align.evaluate import LinkScores, evaluate_links
from seqmodels.align.fertility.model import IBM3, IBM4
from seqmodels.align.filter.pairs import FilteredPairs, filter_pairs
from seqmodels.align.hmm.joint import Aligner
from seqmodels.align.hmm.model import HMMAligner
from seqmodels.align.ibm.generation import Generated
from seqmodels.align.ibm.model import IBM1, IBM2, DiagonalIBM2
from seqmodels.align.projection import project
from seqmodels.align.results import Alignment, Alignments
from seqmodels.align.similarities import hints_from_similarities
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
from seqmodels.corpus.spans import Span
from seqmodels.crf.evaluate import SpanScores, evaluate_spans
from seqmodels.crf.model import CRF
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
from seqmodels.hmm.emissions.base import Emissions
from seqmodels.hmm.emissions.counts import Multinomial, Poisson
from seqmodels.hmm.emissions.gaussian import Gaussian, GaussianMixture
from seqmodels.hmm.filtering import Filtered, Forecast
from seqmodels.hmm.model import HMM, Candidate
from seqmodels.lattice.graph import Lattice, LatticePath
from seqmodels.lattice.neighbours import Neighbour, SeriesClassifier
from seqmodels.lattice.warping import Warping, dtw, dtw_matrix
from seqmodels.lm.model import NgramLM
from seqmodels.model import load
from seqmodels.runtime.cluster import ClusterError
from seqmodels.tagging.evaluate import TaggerScores, evaluate_tagger
from seqmodels.tagging.rules import RuleTagger
from seqmodels.tagging.tagger import Tagger
from seqmodels.translate.evaluate import TranslationScores, evaluate_translations
from seqmodels.translate.results import Phrase, Translation
from seqmodels.translate.table import PhraseTable
from seqmodels.translate.translator import Translator
from seqmodels.trellis.forced_alignment import force_align
from seqmodels.trellis.functions import expected_counts, forward, forward_backward, kbest, viterbi
from seqmodels.trellis.results import ExpectedCounts, Path, Posteriors, Sample, Segment

__all__ = [
    "CRF",
    "HMM",
    "IBM1",
    "IBM2",
    "IBM3",
    "IBM4",
    "Aligner",
    "Alignment",
    "Alignments",
    "Bitext",
    "Candidate",
    "Channel",
    "ClusterError",
    "Derivation",
    "DiagonalIBM2",
    "DictionaryEntry",
    "Duplicate",
    "EditModel",
    "Edits",
    "Emissions",
    "Encoder",
    "ExpectedCounts",
    "Filtered",
    "FilteredPairs",
    "Forecast",
    "Gaussian",
    "GaussianMixture",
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
    "Multinomial",
    "Neighbour",
    "NgramLM",
    "NoisyChannel",
    "Path",
    "Phrase",
    "PhraseTable",
    "Poisson",
    "Posteriors",
    "Pronouncer",
    "Pronunciation",
    "RuleTagger",
    "Sample",
    "Segment",
    "SegmentScores",
    "Segmentation",
    "Segmenter",
    "SeqModelsError",
    "SeqModelsWarning",
    "SeriesClassifier",
    "Span",
    "SpanScores",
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
    "evaluate_spans",
    "evaluate_tagger",
    "evaluate_translations",
    "expected_counts",
    "filter_pairs",
    "force_align",
    "forward",
    "forward_backward",
    "hints_from_similarities",
    "kbest",
    "load",
    "plot",
    "project",
    "read_tagged",
    "symmetrize",
    "viterbi",
]
__version__ = "0.1.0"

former_names.install()


def __getattr__(name: str) -> object:
    if name == "estimators":  # it imports scikit-learn, so it waits until it is asked for
        return importlib.import_module("seqmodels.estimators")
    raise AttributeError(f"module 'seqmodels' has no attribute {name!r}")
