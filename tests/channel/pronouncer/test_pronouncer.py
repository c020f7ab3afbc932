import random
from collections import defaultdict
from itertools import product

import pytest

import seqmodels as sm

SOUNDS = {"b": "B", "t": "T", "sh": "SH", "x": "K S", "m": "M", "a": "AE", "ee": "IY", "o": "OW"}


def made_up(count, seed):
    """Words of a language whose spelling follows simple rules."""
    rng, pieces = random.Random(seed), list(SOUNDS)
    for _ in range(count):
        word = [rng.choice(part) for _ in range(3) for part in (pieces[:5], pieces[5:])]
        yield "".join(word), " ".join(SOUNDS[piece] for piece in word)


OWN = [("of", "AH V"), ("bob", "B AA B"), ("bob", "B OW B"), ("Bobb", "B AA B")]
MODEL = sm.Pronouncer.train([*made_up(400, 0), *OWN])


def test_it_learns_the_rules_in_both_directions():
    new = dict(made_up(100, 1)).items() - dict(made_up(400, 0)).items()
    words, sounds = map(list, zip(*sorted(new), strict=True))
    assert list(map(" ".join, MODEL.pronounce_batch(words))) == sounds
    assert MODEL.spell_batch(sounds) == words


def test_the_dictionarys_own_entries_come_first():
    assert MODEL.pronounce("OF") == ["AH", "V"]
    assert MODEL.kbest("bob", 2) == [(["B", "AA", "B"], 0), (["B", "OW", "B"], 0)]
    assert MODEL.spellings("B AA1 B", 1)[0].word == MODEL.spell(["B", "AA", "B"]) == "bob"
    assert MODEL.spellings("B AA B", 2) == [("bob", 0), ("Bobb", 0)]


def test_guesses_are_distinct_and_in_order():
    found = MODEL.kbest("bobbeeto", 4)
    assert len({tuple(each.phones) for each in found}) == 4
    assert [each.log_prob for each in found] == sorted((s for _, s in found), reverse=True)


def test_new_accents_and_punctuation_are_passed_over():
    assert MODEL.pronounce("Shá-to!") == MODEL.pronounce("shato") == ["SH", "AE", "T", "OW"]


def test_in_a_batch_the_others_stand():
    assert MODEL.pronounce_batch(["", "猫", "ta"]) == [[], [], ["T", "AE"]]
    assert MODEL.spell_batch(["", "ZZ", "T AE"]) == ["", "", "ta"]


def test_threads_do_not_change_the_model(tmp_path):
    for threads in (1, 3):
        sm.Pronouncer.train(made_up(2000, 0), threads=threads).save(tmp_path / str(threads))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()


def test_it_reads_cmudicts_own_form(write):
    text = ";;; a comment\nREAD  R IY1 D\nREAD(1)  R EH1 D\nred R EH1 D # a colour\n"
    model = sm.Pronouncer.train(write("dictionary", text))
    assert [" ".join(each.phones) for each in model.kbest("read", 2)] == ["R IY1 D", "R EH1 D"]
    assert model.pronounce("red") == ["R", "EH1", "D"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.pronounce("ba猫"), "never seen '猫'"),
        (lambda: MODEL.spell("B QQ"), "never seen the phone 'QQ'"),
        (lambda: MODEL.pronounce("b" * 10_000), "the limit is 1,000"),
        (lambda: MODEL.kbest("ba", 1001), "the limit is 1,000"),
        (lambda: sm.Pronouncer.train({}), "nothing to learn"),
        (lambda: sm.Pronouncer.train({"a": ""}), "it needs a word, and phones"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_cmudict(data):
    gold = defaultdict(list)
    for word, *phones in map(str.split, (data / "cmudict/test.tsv").read_text().splitlines()):
        gold[word].append(phones)
    found = sm.Pronouncer.train(data / "cmudict/train.tsv.xz").pronounce_batch(gold)
    n_wrong = sum(phones not in gold[word] for word, phones in zip(gold, found, strict=True))
    assert n_wrong / len(gold) < 0.2695


def test_hangul_is_learned_by_its_letters():
    onsets, vowels = {0: "k", 2: "n", 6: "m", 9: "s"}, {0: "a", 8: "o", 20: "i"}
    codas = {0: "", 4: " n", 8: " l"}
    syllables = {
        chr(0xAC00 + 588 * o + 28 * v + c): f"{onsets[o]} {vowels[v]}{codas[c]}"
        for o, v, c in product(onsets, vowels, codas)
    }
    new = {syllable: syllables.pop(syllable) for syllable in "솔미간"}
    model = sm.Pronouncer.train(syllables)
    assert list(map(" ".join, model.pronounce_batch(new))) == list(new.values())
    assert model.spell_batch(new.values()) == list(new)


def test_phrases_with_tones():
    rhymes = {"a": "aː ˧˧", "à": "aː ˨˩", "án": "aː n ˧˦", "i": "i ˧˧", "ìm": "i m ˨˩"}
    syllables = {c + rhyme: f"{c} {rhymes[rhyme]}" for c, rhyme in product("btl", rhymes)}
    phrases = [
        (f"{a} {b}", f"{syllables[a]} {syllables[b]}") for a, b in product(syllables, repeat=2)
    ]
    random.Random(0).shuffle(phrases)
    model, new = sm.Pronouncer.train([*syllables.items(), *phrases[20:]]), dict(phrases[:20])
    assert list(map(" ".join, model.pronounce_batch(new))) == list(new.values())
    assert model.spell_batch(new.values()) == list(new)
    word, phones = phrases[-1]
    assert model.kbest(word.replace(" ", "  "), 1) == [(phones.split(), 0)]


def test_phones_without_spaces_get_a_warning(write):
    with pytest.warns(sm.SeqModelsWarning, match="no spaces between them: 'dɒɡ'"):
        sm.Pronouncer.train(write("ipa", "dog\tdɒɡ\ngod\tɡɒd\n"))
    sm.Pronouncer.train({"中": "zhong1", "文": "wen2"})
