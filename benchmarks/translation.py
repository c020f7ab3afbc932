"""The decoder against textbook Python, and the whole pipeline on the Hansards.

With the argument `tenfold`, it extracts phrases from ten copies of the corpus instead.
"""

import filecmp
import lzma
import math
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import seqmodels as sm
from benchmarks import workloads
from benchmarks.baselines import phrases as textbook
from benchmarks.baselines.lm import Arpa
from benchmarks.harness import Run, best_times, duration, heading, row, run_seqmodels, times

Pairs = list[tuple[str, str]]

N_TUNING_PAIRS = 1000


def against_python(folder: Path) -> None:
    table, lm = sm.PhraseTable.read(folder / "tm"), sm.NgramLM.read(folder / "lm.arpa.xz")
    plain = textbook.read_table((folder / "tm").read_text("utf-8"))
    arpa = Arpa(lzma.decompress((folder / "lm.arpa.xz").read_bytes()).decode())
    sentences = [line.split() for line in workloads.read_lines(folder / "input")]
    columns = ["Distortion limit", "Beam", "Ours", "Against Python", "Our score", "Python's"]
    heading("48 sentences, one thread; scores in log₁₀", columns)
    for limit, beam in ((0, 100), (6, 10), (6, 100)):
        translator = sm.Translator(table, lm, distortion_limit=limit, beam=beam)
        translate = partial(translator.translate_batch, sentences, threads=1)
        [own], start = best_times(translate), time.perf_counter()
        theirs = sum(textbook.stack_decode(plain, arpa, s, beam, limit)[1] for s in sentences)
        ratio = (time.perf_counter() - start) / own
        ours = sum(each.log_prob for each in translate()) / math.log(10)
        row(limit, beam, duration(own), times(ratio), f"{ours:.2f}", f"{theirs:.2f}")

    heading("The same words as one sentence, repeated", ["Words", "Time", "For each word"])
    words = [word for sentence in sentences for word in sentence]
    for sentence in (words, 4 * words, 16 * words):
        [seconds] = best_times(partial(translator.translate, sentence), rounds=1)
        row(f"{len(sentence):,}", duration(seconds), duration(seconds / len(sentence)))


def scores_of(translator: sm.Translator, pairs: Pairs) -> sm.TranslationScores:
    sources, references = zip(*pairs, strict=True)
    return sm.evaluate_translations(references, translator.translate_batch(sources))


def word_for_word(training: Pairs, test: Pairs) -> sm.TranslationScores:
    """Each word becomes its likeliest translation under Model 1."""
    model, (sources, references) = sm.IBM1.train(training), zip(*test, strict=True)
    needed = {word for source in sources for word in source.split()} & set(model.source_words)
    best = {word: model.translations(word, 1)[0][0] for word in needed}
    guesses = [[best.get(word, word) for word in source.split()] for source in sources]
    return sm.evaluate_translations(references, guesses)


def hansards(folder: Path, part: str) -> Pairs:
    sides = (workloads.read_lines(folder / f"{part}.{side}") for side in ("fr", "en"))
    return list(zip(*sides, strict=True))


def extract(pairs: Pairs, links: bytes, table: Path, *options: object) -> Run:
    text, link_file = table.with_name("text"), table.with_name("links")
    text.write_text("".join(f"{f} ||| {e}\n" for f, e in pairs), "utf-8")
    link_file.write_bytes(links)
    return run_seqmodels("train", "phrases", text, link_file, "-o", table, *options, repeats=1)


def links_of(pairs: Pairs, scratch: Path) -> bytes:
    corpus = sm.Bitext(pairs)
    sm.Aligner.train(corpus).align_batch(corpus).write(scratch / "links")
    return (scratch / "links").read_bytes()


def pipeline(folder: Path, scratch: Path) -> None:
    pairs, test = hansards(folder, "train"), hansards(folder, "test")
    gap = len(pairs) // N_TUNING_PAIRS
    training, held_out = [pair for n, pair in enumerate(pairs) if n % gap], pairs[::gap]
    extraction = extract(training, links_of(training, scratch), scratch / "table.model")
    table, lm = sm.load(scratch / "table.model"), sm.NgramLM.train([e for _, e in training])
    heading(f"Hansards, French to English: {table!r} in {extraction}", ["", "BLEU", "WER"])
    untuned = sm.Translator(table, lm)
    tuned, dev = untuned.tune(held_out), hansards(folder, "dev")
    plain = dict.fromkeys(untuned.weights, 0.0) | dict.fromkeys(
        [*table.score_names, "lm", "distortion"], 1.0
    )
    systems = {
        "Word for word by Model 1": word_for_word(training, test),
        "Every weight 1, and no counts": scores_of(sm.Translator(table, lm, weights=plain), test),
        "Default weights, monotone": scores_of(sm.Translator(table, lm, distortion_limit=0), test),
        "Default weights": scores_of(untuned, test),
        "Tuned on the 37 development pairs": scores_of(untuned.tune(dev), test),
        f"Tuned on {N_TUNING_PAIRS:,} held-out pairs": scores_of(tuned, test),
        "Those, then the development pairs": scores_of(tuned.tune(dev), test),
    }
    for name, scores in systems.items():
        row(name, f"{scores.bleu:.2f}", f"{scores.wer:.3f}")


def tenfold(folder: Path, scratch: Path) -> None:
    """Copies leave every relative frequency as it was, so the tables must be equal."""
    pairs = hansards(folder, "train")
    links, once, other = links_of(pairs, scratch), scratch / "once", scratch / "other"
    heading("Extracting phrases", ["Corpus", "Largest process", "The same table"])
    row("Hansards 200k, all in memory", extract(pairs, links, once, "--memory", 12_000), "-")
    for name, n in (("Hansards 200k", 1), ("Ten copies", 10)):
        row(name, extract(n * pairs, n * links, other), filecmp.cmp(once, other, shallow=False))


def main() -> None:
    if (data := workloads.data_folder()) is None:
        print("\nTranslation is passed over: it needs real text, and SEQMODELS_DATA is not set.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["tenfold"]:
            tenfold(data / "hansards", Path(scratch))
        else:
            against_python(data / "phrase")
            pipeline(data / "hansards", Path(scratch))


if __name__ == "__main__":
    main()
