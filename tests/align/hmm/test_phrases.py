from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.align.hmm.phrases import PhrasePairs
from seqmodels.corpus.bitext import sides_of
from seqmodels.formats.dictionary import read_dictionary

PAIRS = [("the dog", "le chien"), ("the hot milk", "le lait chaud"), ("the milk", "le lait")] * 3
ENTRIES = [("hot dog", "hot-dog"), ("spoon", "petite cuillère")]


def words(letters, least, most):
    return st.lists(st.sampled_from(letters), min_size=least, max_size=most).map(tuple)


@given(
    st.lists(st.tuples(words("abc", 1, 6), words("xy", 1, 6)), max_size=4),
    st.lists(st.tuples(words("abd", 1, 3), words("xy", 1, 3)), min_size=1, max_size=5),
)
def test_hints_are_the_links_between_whole_phrases(pairs, entries):
    def covered(sentence, phrase):
        starts = (k for k in range(len(sentence)) if sentence[k : k + len(phrase)] == phrase)
        return {start + k for start in starts for k in range(len(phrase))}

    sides = sides_of(sm.Bitext(pairs))
    hints = PhrasePairs().with_entries(entries).hints(sides, [s.vocabulary.items for s in sides])
    for number, (source, target) in enumerate(pairs):
        blocks = (product(covered(source, e), covered(target, f)) for e, f in entries)
        assert hints[number] == sorted(set().union(*blocks))


@pytest.mark.parametrize("kind", [sm.Aligner, sm.HMMAligner, sm.IBM4])
def test_a_phrase_counts_only_where_it_stands_whole(kind, tmp_path):
    kind.train(PAIRS, dictionary=ENTRIES).save(tmp_path / "model")
    model, plain = sm.load(tmp_path / "model"), kind.train(PAIRS)
    assert model.dictionary() == plain.dictionary()
    for apart in [("dog hot", "le hot-dog"), ("the spoon", "cuillère petite"), ("hot", "hot-dog")]:
        assert model.align(*apart) == plain.align(*apart)
    whole = "spoon fork knife", "couteau fourchette petite cuillère"
    assert model.align(*whole).links[0] == (0, 2)
    assert (0, 2) not in plain.align(*whole).links


def test_a_word_takes_the_whole_phrase_in_any_case_and_after_more_training():
    model = sm.Aligner.train(PAIRS, dictionary={"potato": "pomme de terre", "Hot Dog": "saucisse"})
    found = model.fit(PAIRS).align("the hot dog POTATO", "le saucisse pomme de terre")
    assert found.links == [(0, 0), (1, 1), (2, 1), (3, 2), (3, 3), (3, 4)]


def test_entries_are_tokenised_as_the_corpus_is():
    corpus = sm.Bitext([("tea, library", "图书馆,茶"), ("milk", "奶")], tokenize=True)
    model = sm.Aligner.train(corpus, dictionary={"library": "图书馆"})
    assert {(2, 0), (2, 1), (2, 2)} <= set(model.align_batch(corpus)[0].links)


def test_a_token_with_a_space_is_still_one_word():
    model = sm.Aligner.train([(["New York"], ["x"])], dictionary={"New York": "NY"})
    assert model.prob("NY", given="New York") > 0.5


@pytest.mark.parametrize(
    "text",
    [
        "hot dog,hot-dog\nspoon,petite cuillère\n",
        '"hot dog";hot-dog;note\n;;\nspoon;"petite  cuillère";"a; b"\n',
        '"hot dog"\thot-dog\nspoon\t"petite cuillère"\n',
        "hot dog ||| hot-dog ||| 0.5\nspoon|||petite cuillère\n",
        "id,Target,Source\n1,hot-dog,hot dog\n2,petite cuillère,spoon\n",
    ],
)
def test_a_file_of_phrases_in_any_form(text, write):
    assert read_dictionary(write("glossary", text)) == ENTRIES


def test_spaces_alone_cannot_part_phrases(write):
    with pytest.raises(sm.InputError, match="line 2: not a pair"):
        read_dictionary(write("glossary", "cat chat\nhot dog hot-dog\n"))
