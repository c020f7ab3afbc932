"""What the speller leaves alone, what it splits, and how it lists suspects."""

import lzma
import re
import unicodedata
from itertools import product

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.channel.speller.letters import within_edits
from seqmodels.cli.spell import spell

COMMON = "the to of a in is and we it"
OTHERS = """red fox went shop fine office nice cubic teacher would wouldn't naive cafe wrong mark
thick quick well known are war roller coaster topsy-turvy turkey tipsy February going spelling
receive water fall cur"""
ENGLISH = sm.Speller.train(
    dict.fromkeys(COMMON.split(), 10**5) | dict.fromkeys(OTHERS.split(), 400)
)


def speller_of(words):
    return sm.Speller.train(dict.fromkeys(words.split(), 1))


@pytest.mark.parametrize(
    "text",
    [
        "NIC",
        "We went to NICS, the NICs and the CUBC's office.",
        "we went to Marek and Mr. Marek's shop, and O'Marek's",
        "the ﬁne oﬃce, ｔｈｅ spel\xadling",
        "a naïve café, a nai\u0308ve cafe\u0301, a garçon, a cœur",
        "topsy-turvy Topsy\u2011Turvy topsy-turvy's pre-war",
        "we wouldn’t've, we'll, goin' to 'em",
        "waterfall",
        "thequikcredfoxwent",
        "spellin-",
    ],
    ids=ascii,
)
def test_english_that_may_be_right_is_left_alone(text):
    assert ENGLISH.correct(text) == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Teh fox. Recieve it! “Teh shop”", "The fox. Receive it! “The shop”"),
        ("in Febuary it is WRNOG", "in February it is WRONG"),
        ("TEH NIC IS RED", "THE NIC IS RED"),
        ("the techer's, the techer’s", "the teacher's, the teacher’s"),
        ("woudn’t", "wouldn’t"),
        ("well-knwon topsy-turvey", "well-known topsy-turvy"),
        ("ofﬁcce teh\u200f", "office the\u200f"),
        (
            "Thered fox wentto ashop inthe waterofthe",
            "The red fox went to a shop in the water of the",
        ),
    ],
    ids=ascii,
)
def test_only_the_misspelt_part_is_mended(text, expected):
    lm = sm.NgramLM.train(["the red fox went to the shop"])
    assert ENGLISH.correct(text) == ENGLISH.correct(text, lm) == expected


def test_no_word_of_a_run_on_is_dropped():
    typed = ["".join(pair) for pair in product(COMMON.split(), ["shop", "office", "teacher"])]
    assert [text.replace(" ", "") for text in ENGLISH.correct_batch(typed)] == typed


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ("l' île arbre", "l'ile L’arbbre d'arbre larbre", "l'île L’arbre d'arbre larbre"),
        ("jusque ici presqu'île", "jusqu'ici presqu'ile", "jusqu'ici presqu'île"),
        ("saint-denis saint denis", "Saintt-Denis", "Saint-Denis"),
        ("del amica", "dell'amicca un’amica", "dell'amica un’amica"),
        ("ırmak izmir bir", "Irmak IRMAK İzmir'den BİR", "Irmak IRMAK İzmir'den BİR"),
        ("Iğdır izmir ırmak", "IĞDIR. İzmirr. Irmakk. irmak", "IĞDIR. İzmir. Irmak. ırmak"),
        ("οδός straße", "ΟΔΟΣ STRASSE οδος", "ΟΔΟΣ STRASSE οδός"),
        ("молоко", "молоко\u0301", "молоко\u0301"),
        ("نامه می\u200cروم", "نامه\u200cها میروم", "نامه\u200cها می\u200cروم"),
        ("ฉัน กิน ข้าว", "ฉันกินข้าว กินข้าวดี ข่าว", "ฉันกินข้าว กินข้าวดี ข้าว"),
        ("老师 喝茶", "老师们 老师喝茶", "老师们 老师喝茶"),
    ],
    ids=ascii,
)
def test_other_languages(words, text, expected):
    assert speller_of(words).correct(text) == expected


@pytest.mark.parametrize("unit", ["teh-", "老师", "\u0301\u0323"], ids=ascii)
def test_a_word_past_the_limit_is_passed_over(unit):
    text = "a" + unit * 20_000
    assert (ENGLISH.correct(text), ENGLISH.suspects(text)) == (text, [])


def test_no_split_falls_inside_a_grapheme_cluster():
    speller = speller_of("सत् य घर ों में")
    assert [speller.correct(word).count(" ") for word in ("सत्य", "घरों", "घरमें")] == [0, 0, 1]


@pytest.mark.parametrize(
    ("typed", "meant", "other"),
    [
        ("مدرسه", "مدرسة", "مدرسو"),
        ("أبرة", "إبرة", "عبرة"),
        ("दीन", "दिन", "तीन"),
        ("かぱん", "かばん", "かかん"),
    ],
    ids=ascii,
)
def test_a_wrong_mark_is_cheaper_than_a_wrong_letter(typed, meant, other):
    speller = sm.Speller.train({meant: 1, other: 4})
    assert speller.suggest(typed)[0].word == speller.correct(typed) == meant


def test_a_wrong_mark_costs_the_same_in_any_script():
    latin, greek = speller_of("père").suggest("pére"), speller_of("προϊον").suggest("προίον")
    assert latin[0].log_prob == pytest.approx(greek[0].log_prob, abs=1e-5)


@given(st.text("abc", max_size=5), st.text("abc", max_size=5))
def test_one_edit_is_what_enumeration_gives(a, b):
    cuts = [(a[:at], a[at:]) for at in range(len(a) + 1)]
    near = {x + c + y[n:] for x, y in cuts for c in ("", *"abc") for n in (0, 1)}
    near |= {x + y[:2][::-1] + y[2:] for x, y in cuts}
    assert within_edits(a, b, 1) == (b in near)


def test_suspects_have_positions_and_suggestions():
    found = ENGLISH.suspects("é Teh techer's\n tothe Marek, Teh", k=1)
    assert [(*each[:3], [s.word for s in each.suggestions]) for each in found] == [
        ("Teh", 2, 5, ["The"]),
        ("techer", 6, 12, ["teacher"]),
        ("tothe", 16, 21, ["to the"]),
        ("Marek", 22, 27, ["Mark"]),
        ("Teh", 29, 32, ["The"]),
    ]
    assert ENGLISH.suspects("teh", 0) == [("teh", 0, 3, [])]


BITS = [*"'’ʼ-\u2011 .\n\xad\u200c\u200d\u0301İIﬁ", "teh", "the", "Techer", "n't", "topsy", "น้ำ"]


@given(st.lists(st.sampled_from(BITS), max_size=10).map("".join))
def test_correction_changes_nothing_but_suspects(text):
    kept, done = [], 0
    for word, start, stop, _ in ENGLISH.suspects(text):
        assert start >= done
        assert text[start:stop] == word
        assert not any(map(unicodedata.combining, word[0] + text[stop : stop + 1]))
        kept, done = [*kept, text[done:start]], stop
    assert re.fullmatch(".+".join(map(re.escape, [*kept, text[done:]])), ENGLISH.correct(text))


def test_the_command_lists_suspects(tmp_path):
    model, text, listed = (str(tmp_path / name) for name in ("model", "text", "listed"))
    ENGLISH.save(model)
    (tmp_path / "text").write_text("teh café wrnog\n\nthe fox\n  tothe\n", "utf-8")
    assert CliRunner().invoke(spell, [model, text, "--list", "-k1", "-o", listed]).exit_code == 0
    expected = "1\t1\tteh\tthe\n1\t10\twrnog\twrong\n4\t3\ttothe\tto the\n"
    assert (tmp_path / "listed").read_text("utf-8") == expected
    assert "--lm" in CliRunner().invoke(spell, [model, text, "--list", "--lm", text]).output


def test_real_names_are_seldom_changed(data):
    speller = sm.Speller.train(data / "spelling/word_counts.txt")
    treebank = lzma.decompress((data / "ewt/dev.conllu.xz").read_bytes()).decode()
    texts = re.findall(r"^# text = (.*)", treebank, re.MULTILINE)
    n_names = n_changed = 0
    for block, text, mended in zip(
        treebank.strip().split("\n\n"), texts, speller.correct_batch(texts), strict=True
    ):
        for name in re.findall(r"^\d+\t([A-Z]\S*)\t\S+\tPROPN\t", block, re.MULTILINE):
            whole = re.compile(re.escape(name) + r"(?![a-z])")
            n_names += 1
            n_changed += text != mended and len(whole.findall(mended)) < len(whole.findall(text))
    assert n_names > 1000
    assert n_changed <= 0.03 * n_names
    assert speller.correct("Teh end. Thsi too.") == "The end. This too."
