import json
import math

import pytest
from pytest import approx

import seqmodels as sm

FILES = "--lm", "lm", "--channel", "channel"


@pytest.fixture
def models(write):
    write("lm", "A 3\nB 1\n")
    write("channel", "A : 1 # 0.5\nA : 1 1 # 0.5\nB : 1 # 1\n")


def test_lines_stand_around_one_with_no_derivation(cli, models):
    done = cli("decode", *FILES, "-k", 3, stdin=b"1\n1 2\n\n1 1\n")
    lines = done.stdout.splitlines()
    assert lines[:9] == ["A # 3.750000e-01", "B # 2.500000e-01", *[""] * 7]
    assert lines[9:11] == ["A # 3.750000e-01", "A A # 1.406250e-01"]
    assert lines[11:] in (["A B # 9.375000e-02"], ["B A # 9.375000e-02"])
    assert "line 2: the channel never emits '2', at position 1" in done.stderr


def test_json_and_a_probability_too_small_for_a_float(cli, models):
    first, second = map(
        json.loads, cli("decode", *FILES, "--json", "-k", 2, stdin=b"1 1\n2").stdout.splitlines()
    )
    assert (first["segments"], first["log_prob"]) == ([["A", ["1", "1"]]], approx(math.log(0.375)))
    assert [each["symbols"] for each in first["kbest"]] == [["A"], ["A", "A"]]
    assert (second["input"], second["log_prob"]) == (["2"], None)
    digits, exponent = cli("decode", *FILES, stdin=b"1 " * 4000).stdout.split()[-1].split("e")
    assert math.log10(float(digits)) + int(exponent) == approx(2000 * math.log10(0.375), abs=1e-6)


def test_training(cli, write, tmp_path):
    for name in ("lm.arpa", "lm"):
        cli("train", "lm", "--order", 2, "-o", name, stdin=b"A B\nA\n")
    expected = sm.NgramLM.train(["A B", "A"], 2).log_prob("B A")
    assert sm.load(tmp_path / "lm").log_prob("B A") == expected
    assert (tmp_path / "lm.arpa").read_text().startswith("\\data\\\n")
    write("triples", "A B\nx y z\n1 1 2\nA\nx\n1\n")
    cli("train", "channel", "triples", "-o", "channel")
    assert (tmp_path / "channel").read_text() == "A : x y # 0.5\nA : x # 0.5\nB : z # 1.0\n"
    assert cli("decode", *FILES, stdin=b"x y z").stdout.startswith("A B # ")
    cli("train", "channel", "triples", "--iterations", 30, "-o", "em.model")
    assert sm.load(tmp_path / "em.model").prob("y z", "B") == approx(1, abs=1e-3)


def test_katakana(cli, data):
    channel = "--channel", data / "katakana/epron-jpron.probs"
    done = cli(
        "decode", "--lm", data / "katakana/epron.probs", *channel, stdin=b"P I A N O\nN A I T O\n"
    )
    assert done.stdout == "P IY AA N OW # 1.489806e-08\nN AY T # 8.824983e-06\n"
    words = (
        "--lm",
        data / "katakana/eword.wfsa.xz",
        "--lexicon",
        data / "katakana/eword-epron.data.xz",
    )
    done = cli("decode", *words, *channel, stdin="アイスクリーム\nｱｲｽｸﾘｰﾑ\naisukuriimu".encode())
    assert done.stdout == "ICE CREAM # 4.473428e-12\n" * 3
    assert "warning" not in done.stderr


def test_a_huge_k_gives_the_results_and_not_endless_blank_lines(cli, models):
    done = cli("decode", *FILES, "-k", 10**30, stdin=b"1\n", status=1)
    assert done.stdout == "A # 3.750000e-01\nB # 2.500000e-01\n"
    assert "has 2 results, and the limit is 100,000,000 blank lines" in done.stderr


def test_files_that_are_not_what_they_seem(cli):
    cli("train", "lm", "-o", "lm.arpa", stdin=b"a b\n")
    assert "It looks like ARPA" in cli("info", "lm.arpa", status=1).stderr
