import pickle
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm

ENGLISH = sm.RuleTagger.read(Path(__file__).parents[2] / "examples/english.rules")


def test_promised_is_a_past_tense_after_an_opening_pronoun():
    tags = ENGLISH.tag("She promised to back the bill")
    assert tags == [("PRP",), ("VBD",), ("TO",), ("VB", "JJ", "RB", "NN"), ("DT",), ("NN", "VB")]
    assert ENGLISH.tag("that she promised")[2] == ("VBN", "VBD")


@pytest.mark.parametrize(
    ("sentence", "tags"),
    [
        ("it isn't that odd", ("RB",)),
        ("it isn't that much .", ("RB",)),
        ("I consider that odd", ("DT", "IN")),
        ("it isn't that odd bill", ("DT", "IN")),
        ("it isn't that", ("DT", "IN")),
    ],
)
def test_that_as_an_adverb(sentence, tags):
    assert pickle.loads(pickle.dumps(ENGLISH)).tag(sentence)[2] == tags


WORDS = {"x": "ABC", "y": "AB", "z": "C"}
tests = st.tuples(
    st.integers(-2, 2),
    st.sampled_from(["is", "has", "is not", "has no"]),
    st.sets(st.sampled_from(["A", "B", "C", '"y"', "<s>", "</s>"]), min_size=1, max_size=2),
)
actions = st.tuples(st.sampled_from(["remove", "select"]), st.sampled_from("ABC"))
rules = st.tuples(actions, st.lists(tests, min_size=1, max_size=2), st.none() | actions)


def swept(rules, words):
    """The definition: whole sweeps, until one changes nothing."""
    tags, before = [set(WORDS[word]) for word in words], None

    def holds(place, verb, items):
        found = ("<s>" in items and place == -1) or ("</s>" in items and place == len(words))
        if 0 <= place < len(words):
            fits = (all if verb.startswith("is") else any)(tag in items for tag in tags[place])
            found = fits or f'"{words[place]}"' in items
        return found != (" " in verb)

    while before != tags:
        before = list(tags)
        for action, conditions, otherwise in rules:
            for t in range(len(words)):
                passed = all(holds(t + offset, *rest) for offset, *rest in conditions)
                if chosen := action if passed else otherwise:
                    left = tags[t] - {chosen[1]} if chosen[0] == "remove" else tags[t] & {chosen[1]}
                    tags[t] = left or tags[t]
    return tags


@given(st.lists(rules, max_size=4), st.lists(st.sampled_from("xxyz"), max_size=8))
def test_it_agrees_with_whole_sweeps(rules, words):
    lines = [f"{word}: {' '.join(tags)}" for word, tags in WORDS.items()]
    for action, conditions, otherwise in rules:
        written = (f"{offset} {verb} {' '.join(items)}" for offset, verb, items in conditions)
        lines += [" ".join(action), "if " + " and ".join(written)]
        lines += [f"else {' '.join(otherwise)}"] if otherwise else []
    assert list(map(set, sm.RuleTagger("\n".join(lines)).tag(words))) == swept(rules, words)


def test_a_change_that_travels_leftwards_through_a_long_sentence():
    tagger = sm.RuleTagger("x: A B\nselect A if +1 is A </s>")
    assert tagger.tag(["x"] * 100_000) == [("A",)] * 100_000


def test_words_and_tags_that_look_like_syntax():
    tagger = sm.RuleTagger('#: #\n:: :\n"#tag": X\nif: if X\n<unk>: N\nremove \\if if -1 is :')
    assert tagger.tag("# #tag if : if 🙂") == [("#",), ("X",), ("if", "X"), (":",), ("X",), ("N",)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("remvoe A", "neither a word nor a rule"),
        ("remove Q", "has the tag Q"),
        ("remove A if -1 A", "not a test"),
        ("remove A if -1 is", "nothing follows"),
        ("remove A else select B", "out of order"),
        ("remove A if 1 is B else", "not an action"),
        ("remove A for B", "only words"),
        ("set A = B", "taken"),
        ("y:", "no tag"),
    ],
)
def test_a_bad_line_is_named(line, message, write):
    with pytest.raises(sm.InputError, match=f"bad.rules, line 3: .*{message}"):
        sm.RuleTagger.read(write("bad.rules", f"x: A B\n\n{line}\n"))
