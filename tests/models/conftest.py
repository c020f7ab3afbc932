from pathlib import Path

import pytest

import seqmodels as sm

PAIR = "the black housecat eats bread tables", "le chat noir mange la table Pain"
ROWS = [[1, 0], [2, None], [4, 3]]


def scores(results):
    return [each.log_prob for each in results]


QUESTIONS = {
    sm.HMM: lambda model: model.posteriors(["b", "a", "b"] if model.symbols else ROWS).marginals,
    sm.MarkovChain: lambda model: model.stationary(),
    sm.Tagger: lambda model: scores(model.kbest("Zoë re-opens the 3 COOK can washes", 5)),
    sm.CRF: lambda model: scores(model.kbest([("Zoë", "NNP"), ("cooks", "VBZ"), ("3", "CD")], 5)),
    sm.RuleTagger: lambda model: list(map(len, model.tag("she promised that odd"))),
    sm.NgramLM: lambda model: model.log_prob_batch(["mint ice cream", "tea spoon"]),
    sm.Channel: lambda model: [model.log_prob("S K IY", "S U K I I")],
    sm.NoisyChannel: lambda model: [model.log_likelihood("aisukuriimu")],
    sm.Lattice: lambda model: model.posteriors(),
    sm.EditModel: lambda model: [
        model.log_prob("piecé", "peice"),
        *scores(model.kbest("the", "tz", 3)),
    ],
    sm.Speller: lambda model: scores(model.suggest("thsi", 3, exact=True)),
    sm.Pronouncer: lambda model: scores(model.kbest("mice", 2) + model.spellings("K IY M", 2)),
    sm.Segmenter: lambda model: scores(model.kbest("他们喜欢喝水2次", 4)),
    sm.SeriesClassifier: lambda model: [n.distance for n in model.kbest([1, 4, 4, 0], 3)],
    sm.PhraseTable: lambda model: [
        p for e in model.translations("le").values() for p in e.values()
    ],
    sm.Translator: lambda model: scores(model.kbest("le chat noir coupe du pain", 4)),
}


@pytest.fixture(scope="session")
def answer_of():
    """Some numbers from a model of any kind. What is not listed is an aligner."""
    return lambda model: QUESTIONS.get(type(model), lambda m: m.posteriors(*PAIR))(model)


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.model")), ids=lambda path: path.stem)
def saved(request):
    return request.param
