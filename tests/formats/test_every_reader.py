"""Every reader of text, on a small good file: saved in other ways, and damaged at random."""

import bz2
import gzip
import lzma
import math
import re
import sys

import pytest

import seqmodels as sm
from seqmodels.formats.dictionary import read_dictionary
from seqmodels.formats.pronunciations import read_pairs
from seqmodels.formats.untagged import read_untagged
from seqmodels.formats.weights import read_weights
from seqmodels.tagging.raw_text import read_tag_dictionary

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SALT = [
    *b"0 -1 1 2 7 65536 99999999999999999999 1e308 -1e308 1e-400 nan inf -inf - . e".split(),
    *b'||| | # : / _ ( ) " \\ <s> </s> <unk> <eps> \\3-grams: ngram = if not set 1-2 1.1'.split(),
    *(
        b"",
        b" ",
        b"\t",
        b"\n",
        b"\r",
        b"\n\n",
        b"\0",
        b"\xff",
        b"\xc3",
        b"\xef\xbb\xbf",
        b"\x1f\x8b",
    ),
    *(
        each.encode()
        for each in ("é", "e\u0301", "猫", "\u2028", "\xa0", "²", "٣", "🐈", "x" * 300)
    ),
]
ARPA = """\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-99\t<s>\t-0.3\n-0.6\t</s>\n-0.4\ta\t-0.2
-0.5\tb\n\n\\2-grams:\n-0.1\t<s> a\n-0.2\ta b\n\n\\end\\\n"""
CONLLU = """# text = a b\n1-2\tab\t_\t_\t_\t_\t_\t_\t_\t_\n1\ta\ta\tX\tx\t_\t0\troot\t_\t_
2\tb\tb\tY\ty\t_\t1\tdep\t_\t_\n\n1\tb\tb\tY\ty\t_\t0\troot\t_\t_\n"""
PLUS = "# global.columns = ID FORM UPOS\n1-2\tab\t_\n1\ta\tX\n2\tb\tY\n\n1\tb\tY\n"
CONLL_2009 = "1 a a a X X _ _ 0 0 R R Y a.01 _\n\n1 b b b Y Y _ _ 0 0 R R _ _\n"
TAG_TABLE = ',sentence,word,tag\n0,1,a,X\n1,1,",",Y\n2,2,"""",Y\n'
RULES = """a: X Y\n<unk>: Y\nset S = "a" X
select X for "a"\n if +1 has S and -1 is not <s>\n else remove X\n"""
TMX = """<tmx>\n<header srclang="en"/><body>\n<tu><tuv xml:lang="en"><seg>a <ph>b</ph></seg></tuv>
<tuv xml:lang="fr"><seg>x &amp; y</seg></tuv></tu>\n</body></tmx>\n"""
PAIRS = [("a b", "x y"), ("b", "y")]
LM = sm.NgramLM.train(["x y"])


def lm(path):
    model = sm.NgramLM.read(path)
    return model.log_prob("a b c a"), *model.log_prob_batch(["b"])


def channel(path):
    return [sm.NoisyChannel(sm.NgramLM.train(["a b"]), sm.Channel.read(path)).log_likelihood("x y")]


def bitext(path):
    return sm.Aligner.train(corpus := sm.Bitext.read(path), 1).align_batch(corpus).scores


def raw_pairs(path):
    corpus = sm.Bitext.read(path, columns=("en", "fr"), tokenize=True)
    return [len(side) for pair in corpus for side in pair]


def tagged(path):
    return [sm.Tagger.train(sm.read_tagged(path)).log_likelihood("a b c")]


def retagged(path):
    batches = read_untagged(path, None, {"conllu": 4}, {"X", "Y"}, None)
    text = "".join(each.with_tags([["Z"] * len(words) for words in each.words]) for each in batches)
    return [text.count("Z"), len(text.split())]


def phrases(path):
    return [sm.Translator(sm.PhraseTable.read(path), LM).translate("a b c").log_prob]


def lattice(path):
    return [(graph := sm.Lattice.read(path)).log_total(), len(graph.to_dot()), *graph.posteriors()]


def counts(path):
    found = sm.Speller.train(path).suggest("tha") + sm.Segmenter.from_counts(path).kbest("thea", 2)
    return [each.log_prob for each in found]


def size_of(read):
    return lambda path: [len(read(path, None))]


READERS = {
    "mfa": (channel, "a\t0.5\t0.1\t2.1\t1.2\tx\nb\t1\ty\na\tx y\n"),
    "csv counts": (counts, 'word;count\nthe;30\n"a";20\n'),
    "jieba": (counts, "the 30 r\na 20 m\nthat 2 n\n"),
    "arpa": (lm, ARPA),
    "iarpa": (lm, f"iARPA\n\n{ARPA}"),
    "marked text": (lambda path: [sm.NgramLM.train(path).log_prob("a")], "<s> a <unk> </s>\n" * 2),
    "lm table": (lm, "<s> : a # 0.9\na : b # 0.5\n<s> a : b # 1\nb : </s> # 1\n"),
    "lm counts": (lm, "a 3\nb 2\nc 1\n"),
    "carmel": (lm, 'F\n(F (F a 0.5))\n(F (F "b" 0.25))\n'),
    "channel": (channel, "a : x # 0.6\na : x y # 0.4\nb : y # 1\n"),
    "lexicon": (channel, "a 0.5 x\na(1) 0.5 x y\nb 1 y\n"),
    "bitext": (bitext, "a b ||| x y\nb c ||| y z\n ||| x\n"),
    "columns": (bitext, 'a b\tx y\n"b, c"\ty z\n'),
    "csv pairs": (raw_pairs, 'id,en,fr\n1,"a, b",x y\n2,"""b""",y\n'),
    "tsv pairs": (raw_pairs, 'en\tfr\na b\tx y\n"""b"" c"\ty\n'),
    "json pairs": (raw_pairs, '{"en": "a b", "fr": "x"}\n{"t": {"en": ["b"], "fr": null}}\n'),
    "tmx": (raw_pairs, TMX),
    "pharaoh": (lambda path: sm.evaluate_links(path, [[(0, 0)], [(1, 1)]]), "0-0 1?1\n0p1 2-2\n"),
    "naacl": (lambda path: sm.evaluate_links(path, [[(0, 0)], [(1, 1)]]), "1 1 1 S\n2 2 1 P\n"),
    "scored links": (lambda path: sm.evaluate_links(path, [[(0, 0)], []]), "0.5\t0-0\n0.0\t\n"),
    "naacl table": (lambda path: sm.evaluate_links(path, [[(0, 0)]]), 'sent,i,j\n1,1,1,"S"\n'),
    "links": (lambda path: [len(sm.PhraseTable.train(PAIRS, path))], "0-0 1-1\n0-0\n"),
    "conllu": (tagged, CONLLU),
    "tag columns": (tagged, "-DOCSTART- O\n\na X\nb Y\n\nb Y\n"),
    "conllu plus": (tagged, PLUS),
    "conll 2009": (tagged, CONLL_2009),
    "numbered columns": (tagged, "1\ta\tX\n2\tb\tY\n\n1\tb\tY\n"),
    "tag table": (tagged, TAG_TABLE),
    "to tag: conllu plus": (retagged, PLUS),
    "to tag: conll 2009": (retagged, CONLL_2009),
    "to tag: table": (retagged, TAG_TABLE),
    "to tag: columns": (retagged, "-DOCSTART- O\n\na B\nb O\n\nc O\n"),
    "slashes": (tagged, "a/X b/Y\n1/2/Y a/X\n"),
    "rules": (lambda path: [len(sm.RuleTagger.read(path).tag("a a b"))], RULES),
    "tag dictionary": (size_of(read_tag_dictionary), "a X Y\nb Y\n"),
    "moses": (phrases, "a ||| x ||| 0.5 0.2 1 0.3 ||| 0-0\na b ||| x y ||| 1 1 1 1e-5\n"),
    "old moses": (phrases, "a ||| x ||| 0.5 0.2 2.718\n[a] ||| [x] ||| 1 1 2.718\n"),
    "one score": (phrases, "a ||| x ||| -0.5\nb ||| y ||| 0.0\n"),
    "openfst": (lattice, "0 1 a a 0.5\n0 2 <eps> b\n1 2 c c -1\n2 0.25\n"),
    "openfst acceptor": (lattice, 'from\tto\tlabel\tcost\n0\t1\t"a b"\t0.5\n1\t2\tc\t1\n2\n'),
    "openfst numbers": (lattice, "0 1 0 7\n1 2 3 3\n2\n"),
    "word counts": (counts, "the 30\na 20\nthat 2\n"),
    "misspellings": (
        lambda path: [len(sm.Speller.train({"a": 1}, path).history)],
        "teh\tthe\nb a\n",
    ),
    "pronunciations": (
        lambda path: [sm.Pronouncer.train(path, 3).kbest("ab", 1)[0].log_prob],
        ";;; x\nab  A1 B\nba(1)  B A0 # y\n",
    ),
    "segmented": (lambda path: [sm.Segmenter.train(path, 1).kbest("abc", 1)[0][1]], "ab c\nc 猫\n"),
    "pairs": (size_of(read_pairs), "a b\nx y z\n1 1 2\nb\ny\n1\n"),
    "dictionary": (lambda path: [len(read_dictionary(path))], "a\tx\nb ||| y\n"),
    "weights": (lambda path: list(read_weights(path, None).values()), "lm 0.5\nphrase -1\n"),
}


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "spaces at the ends": lambda text: text.replace("\n", " \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zstd": lambda text: zstd.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.filterwarnings("ignore::seqmodels.SeqModelsWarning")
@pytest.mark.parametrize("name", READERS)
def test_it_reads_alike_however_it_was_saved(name, write):
    use, text = READERS[name]
    found = {form: list(use(write("file", saved(text)))) for form, saved in SAVED.items()}
    expected = list(use(write("file", text)))
    assert [form for form in SAVED if found[form] != expected] == []


@pytest.mark.parametrize("name", READERS)
def test_what_is_no_text_is_named(name, write, tmp_path):
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "missing", tmp_path / "folder", write("binary", bytes(range(256)))):
        with pytest.raises(sm.InputError, match=path.name):
            READERS[name][0](path)


def changed(text, rng):
    pieces = re.split(rb"([\s/=-])", text.encode())
    for _ in range(rng.choice([1, 1, 2, 4])):
        first, other = (rng.randrange(len(pieces) + 1) for _ in range(2))
        stop = first + rng.choice([0, 1, 1, 1, 3, 99])
        pieces[first:stop] = rng.choice([[rng.choice(SALT)]] * 3 + [[], pieces[other : other + 9]])
    return b"".join(pieces)


@pytest.mark.filterwarnings("ignore::seqmodels.SeqModelsWarning")
@pytest.mark.parametrize("name", READERS)
def test_it_is_refused_or_it_answers(name, write, fuzz):
    use, text = READERS[name]
    assert len(use(write("file", text)))

    def attempt(rng):
        assert not any(map(math.isnan, use(write("file", changed(text, rng)))))

    assert fuzz(attempt, 50)
