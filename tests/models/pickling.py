"""One of every public type that is not a model, and what can be seen of it from outside.

To add a release's pickles, install that release, and run this file with the release's commit as
its argument. Never write an older release's again.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import seqmodels as sm

FOLDER = Path(__file__).parent
EXAMPLES = FOLDER.parents[1] / "examples"
PAIRS = [("the black cat", "le chat noir"), ("bread", "du pain"), ("", "")]


def released(kind):
    return sm.load(FOLDER / f"format1-{kind}.model")


def raised(call):
    try:
        call()
    except sm.SeqModelsError as error:
        return error
    raise AssertionError


def samples():
    hmm, joint, edits, tagger = map(released, ("hmm", "joint", "edit-model", "tagger"))
    translation = released("translator").translate("le chat noir")
    gold = [[("the", "DT"), ("cook", "NN"), ("zzz", "VB")]]
    lines = (EXAMPLES / "kitchen.txt").read_text("utf-8").splitlines(keepends=True)
    return {
        "path": hmm.viterbi(["b", "a"]),
        "paths of a batch": hmm.viterbi_batch([["b", "a"], ["a"]]),
        "posteriors": hmm.posteriors(["b", "a"]),
        "posteriors of a batch": hmm.posteriors_batch([["b", "a"], ["a"]]),
        "sample": hmm.sample(3),
        "iteration": joint.history[0],
        "bitext": sm.Bitext(PAIRS),
        "swapped bitext": sm.Bitext(PAIRS).swapped(),
        "read bitext": sm.Bitext.read(EXAMPLES / "dev.en", EXAMPLES / "dev.fr"),
        "bitext on disk": sm.Bitext.read(EXAMPLES / "dev.en", EXAMPLES / "dev.fr", on_disk=True),
        "alignment": joint.align(*lines[0].split("|||")),
        "alignments": joint.align_batch(PAIRS),
        "dictionary entry": next(iter(joint.dictionary(0, 0))),
        "generated": released("ibm2").generate("the cat", 2),
        "link scores": sm.evaluate_links([[(0, 0), (1, 1)]], [[(0, 0)]]),
        "derivation": released("noisy-channel").decode("aisukuriimu"),
        "edits": edits.align("piece", "peice"),
        "duplicate": edits.duplicates(["the piece", "the peice", "zzz"], 1e-9)[0],
        "suggestion": released("speller").suggest("thsi")[0],
        "pronunciation": released("pronouncer").kbest("mice", 1)[0],
        "segmentation": released("segmenter").kbest("他们喜欢喝水", 1)[0],
        "segment scores": sm.evaluate_segments([["a", "bc"]], [["a", "b", "c"]]),
        "lattice path": released("lattice").best_path(),
        "neighbour": released("series-classifier").kbest([1, 4, 4, 0], 1)[0],
        "warping": sm.dtw([1, 2, 3], [1, 3]),
        "tagger scores": sm.evaluate_tagger(tagger, gold),
        "translation": translation,
        "phrase": translation.phrases[0],
        "translation scores": sm.evaluate_translations(["a b c d e"], ["a b c d"]),
        "input error": raised(lambda: hmm.viterbi(["?"])),
        "impossible sequence error": raised(lambda: sm.viterbi([0], [[0]], [[-np.inf]])),
        "too large error": raised(lambda: sm.HMM.random(2, 2, order=99)),
        "other errors": [sm.ClusterError("a"), sm.ModelFileError("b"), sm.SeqModelsError("c")],
        "warning": sm.SeqModelsWarning("d"),
    }


def facts(thing):
    """Plain data, got through the public names alone."""
    if isinstance(thing, np.ndarray | np.generic):
        return facts(thing.tolist())
    if isinstance(thing, float):
        return float(f"{thing:.5g}") if np.isfinite(thing) else repr(thing)
    if thing is None or isinstance(thing, str | int):
        return thing
    if isinstance(thing, dict):
        return facts(list(thing.items()))
    if isinstance(thing, Exception):
        return [type(thing).__name__, str(thing)]
    if isinstance(thing, sm.TaggerScores):
        shares = thing.accuracy, thing.known, thing.unknown, list(thing.baseline)
        return facts([*shares, thing.n_words, thing.n_unknown, thing.confusions(), thing.matrix()])
    if isinstance(thing, sm.Alignments):
        return facts([list(thing), thing.scores])
    if isinstance(thing, sm.Alignment):
        return facts([thing.links, thing.posteriors, thing.score, thing.source, thing.target])
    name = type(thing).__name__
    return [name] * (name in sm.__all__) + [facts(each) for each in thing]


if __name__ == "__main__":
    folder = FOLDER / f"pickles-{sys.argv[1]}"
    folder.mkdir()
    results = samples()
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    seen = {name: facts(thing) for name, thing in results.items()}
    lines = (f"{json.dumps(name)}: {json.dumps(seen[name])}" for name in seen)
    (folder / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    models = {path.name: sm.load(path) for path in sorted(FOLDER.glob("*.model"))}
    (folder / "models.pickle").write_bytes(pickle.dumps(models))
