"""The constants of the HMM aligners. They are saved with a model, which so keeps its links."""

from typing import Any, NamedTuple

WHOLE = 0  # as a cut: the word as it is


class Recipe(NamedTuple):
    cuts: tuple[int, ...]
    """Counts are pooled among words that share their first so many letters, for each cut."""
    weights: tuple[float, ...]
    """The share of each cut in a score."""
    smoothing: float
    """Added to each word's count of links, so that rare words do not collect stray ones."""
    floor: float
    """How much of that goes to words that it has never met."""
    discount: float
    """A count c is worth c * c / (c + discount): what one sentence says is mostly its own echo."""
    null: float
    """The probability of NULL in the HMM."""
    null_smoothing: float
    """Added to each word's count of times with no link."""
    jump_smoothing: float
    """The share of the jump table that is spread evenly."""
    likeness: float
    """The bonus for words that are spelled just the same."""
    least_overlap: float
    """The Dice overlap of letter pairs at which the bonus starts."""
    threshold: float
    """The posterior that a link needs, unless the caller names one."""

    @classmethod
    def restore(cls, settings: dict[str, Any]) -> "Recipe":
        recipe = cls(**settings)
        recipe = recipe._replace(cuts=tuple(recipe.cuts), weights=tuple(recipe.weights))
        fractions = recipe.null, recipe.jump_smoothing, recipe.least_overlap, recipe.threshold
        positive = *recipe.weights, recipe.smoothing, recipe.floor, recipe.null_smoothing
        if not (
            1 <= len(recipe.cuts) == len(recipe.weights) <= 4
            and all(type(cut) is int and cut >= 0 for cut in recipe.cuts)
            and all(0 <= value < 1 for value in fractions)
            and all(1e-6 <= value <= 1e4 for value in (*positive, recipe.null, recipe.jump_smoothing))
            and all(0 <= value <= 1e4 for value in (recipe.discount, recipe.likeness))
        ):
            raise ValueError("its settings are out of range")
        return recipe


# Chosen on development sets, one recipe for all languages: see docs/alignment.md.
JOINT = Recipe(
    cuts=(WHOLE, 5, 4, 3),
    weights=(0.25, 0.25, 0.25, 0.25),
    smoothing=1.0,
    floor=0.2,
    discount=0.0,
    null=0.12,
    null_smoothing=1.0,
    jump_smoothing=0.2,
    likeness=12.0,
    least_overlap=0.3,
    threshold=0.5,
)

ONE_WAY = Recipe(
    cuts=(WHOLE,),
    weights=(1.0,),
    smoothing=20.0,
    floor=0.05,
    discount=0.0,
    null=0.2,
    null_smoothing=0.05,
    jump_smoothing=0.2,
    likeness=0.0,
    least_overlap=0.0,
    threshold=0.0,
)
