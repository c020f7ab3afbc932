"""Constants of the HMM aligners and Models 3 and 4. A model saves them, and so keeps its links."""

from typing import Any, NamedTuple

_OUT_OF_RANGE = "its settings are out of range"

# What model files call the fields, in the fields' order.
_SAVED_HMM = (
    "cuts", "smoothing", "smoothing_per_word", "floor", "novelty", "null", "usually_unlinked",
    "null_smoothing", "jump_power", "jump_smoothing", "likeness", "least_overlap", "threshold",
)  # fmt: skip
_SAVED_FERTILITY = (
    "insertion", "fertility_smoothing", "distortion_smoothing", "distortion_power", "spread",
    "least_step",
)  # fmt: skip


class Stemmer(NamedTuple):
    """Counts are pooled among the words that begin with the same so many letters."""

    letters: int
    """0 is the whole word."""
    of_head: bool = False
    """Whether a compound goes by its last part."""


class Hyperparameters(NamedTuple):
    stemmers: tuple[Stemmer, ...]
    """A score is the mean over these."""
    smoothing: float
    """Added to each word's count of links, so that rare words do not collect stray ones."""
    smoothing_per_word: float
    """More of the same, for each word of the vocabulary."""
    floor: float
    """How much of that goes to words that it has never met."""
    novelty: float
    """The score of two unknown words: new words tend to translate each other."""
    null: float
    """The probability of NULL in the HMM."""
    usually_unlinked: float
    """When a smaller share of the words has no link, NULL is scaled down in step."""
    null_smoothing: float
    """Added to each word's count of times with no link."""
    jump_power: float
    """Jump counts are raised to this, since EM left alone trusts word order too much."""
    jump_smoothing: float
    """The share of the jump table that is spread evenly."""
    likeness: float
    """The bonus for words that are spelled just the same."""
    least_overlap: float
    """The Dice overlap of letter pairs at which the bonus starts."""
    threshold: float
    """The posterior that a link needs, unless the caller names one."""

    def settings(self) -> dict[str, Any]:
        return dict(zip(_SAVED_HMM, self, strict=True))

    @classmethod
    def restore(cls, settings: dict[str, Any]) -> "Hyperparameters":
        stemmers, *others = (settings[name] for name in _SAVED_HMM)
        hyperparams = cls(tuple(Stemmer(*stemmer) for stemmer in stemmers), *others)
        shares = hyperparams.null, hyperparams.usually_unlinked, hyperparams.jump_smoothing
        fractions = hyperparams.smoothing_per_word, hyperparams.least_overlap, hyperparams.threshold
        counts = hyperparams.smoothing, hyperparams.floor, hyperparams.null_smoothing
        if not (
            1 <= len(hyperparams.stemmers) <= 4
            and all(
                type(stemmer.letters) is int and 0 <= stemmer.letters < 100
                for stemmer in hyperparams.stemmers
            )
            and all(1e-3 <= share <= 0.9 for share in shares)
            and all(1e-3 <= count <= 1e4 for count in counts)
            and all(0 <= share <= 0.9 for share in fractions)
            and 0 < hyperparams.jump_power <= 1
            and all(0 <= bonus <= 1000 for bonus in (hyperparams.novelty, hyperparams.likeness))
        ):
            raise ValueError(_OUT_OF_RANGE)
        return hyperparams


class FertilityHyperparameters(NamedTuple):
    """What Models 3 and 4 need besides."""

    insertion: float
    """p1: the chance that a target word with a source brings one from NULL along."""
    fertility_smoothing: float
    """The sightings that the fertilities of all words together are worth to each word."""
    distortion_smoothing: float
    """The same for each row of distortions."""
    distortion_power: float
    """Distortions are raised to this, as jumps are."""
    spread: float
    """The share of each row of distortions that is spread evenly."""
    least_step: float
    """The factor that a change of the HMM's alignment must gain."""

    def settings(self) -> dict[str, Any]:
        return dict(zip(_SAVED_FERTILITY, self, strict=True))

    @classmethod
    def restore(cls, settings: dict[str, Any]) -> "FertilityHyperparameters":
        hyperparams = cls(*(settings[name] for name in _SAVED_FERTILITY))
        shares = hyperparams.insertion, hyperparams.spread, hyperparams.distortion_power / 2
        counts = (
            hyperparams.fertility_smoothing,
            hyperparams.distortion_smoothing,
            hyperparams.least_step,
        )
        if not (all(1e-3 <= x <= 0.9 for x in shares) and all(1 <= x <= 1e4 for x in counts)):
            raise ValueError(_OUT_OF_RANGE)
        return hyperparams


# Chosen on development sets, one set for all languages: see docs/alignment-models.md.
JOINT = Hyperparameters(
    stemmers=(Stemmer(0), Stemmer(4, of_head=True), Stemmer(5), Stemmer(3)),
    smoothing=3.0,
    smoothing_per_word=0.0,
    floor=0.5,
    novelty=30.0,
    null=0.25,
    usually_unlinked=0.25,
    null_smoothing=2.0,
    jump_power=0.7,
    jump_smoothing=0.2,
    likeness=6.0,
    least_overlap=0.35,
    threshold=0.5,
)

# With much text, more stemmers add time and no accuracy, and word order can be trusted further.
JOINT_LARGE = JOINT._replace(
    stemmers=(Stemmer(0), Stemmer(5)), smoothing=6.0, floor=1.5, jump_power=0.85
)

# An encoder keeps EM from running away with rare words and like spellings, so both can count more.
JOINT_TAUGHT = JOINT._replace(
    smoothing=1.5,
    floor=0.35,
    null_smoothing=0.15,
    jump_smoothing=0.35,
    likeness=50.0,
    least_overlap=0.25,
    threshold=0.42,
)

ONE_WAY = Hyperparameters(
    stemmers=(Stemmer(0),),
    smoothing=0.5,
    smoothing_per_word=0.03,
    floor=0.05,
    novelty=0.0,
    null=0.35,
    usually_unlinked=0.1,
    null_smoothing=0.05,
    jump_power=1.0,
    jump_smoothing=0.2,
    likeness=0.0,
    least_overlap=0.0,
    threshold=0.0,
)

MODEL_4 = FertilityHyperparameters(
    insertion=0.35,
    fertility_smoothing=16.0,
    distortion_smoothing=50.0,
    distortion_power=0.5,
    spread=0.1,
    least_step=1.0,
)

# Model 3 knows less of word order than the HMM, so it may overrule that only with good cause.
MODEL_3 = MODEL_4._replace(insertion=0.3, least_step=10.0)
