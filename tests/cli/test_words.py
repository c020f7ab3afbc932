"""spell, segment and pronounce, with the commands that train and score their models."""

import json

import pytest

import seqmodels as sm

COUNTS = "the 90\ncat 9\nhat 8\nis 30\nred 4\nmy 20\nsleeps 2\n"
DICTIONARY = "cat\tK AE T\ntack\tT AE K\ncats\tK AE T S\nsat\tS AE T\nat\tAE T\n"


@pytest.fixture
def trained(cli):
    def train(kind, text, *options):
        cli("train", kind, "-o", "model", *options, stdin=text.encode())
        return lambda command, text, *more: cli(command, "model", *more, stdin=text.encode())

    return train


def test_spell(trained, cli, write):
    run = trained("speller", COUNTS, "--errors", write("errors", "teh\tthe\nkat\tcat\n"))
    assert run("spell", "Teh  kat, 42!\n\n is redd").stdout == "The  cat, 42!\n\n is red\n"
    ranked = run("spell", "cat\n\n", "-k", 2).stdout.splitlines()
    assert [line.split("\t")[0] for line in ranked] == ["cat", "hat", "", ""]
    cli("train", "lm", write("text", "my hat is red\nthe cat sleeps\n" * 4), "-o", "lm.arpa")
    chosen = run("spell", "my zat is red\nthe zat sleeps\n", "--lm", "lm.arpa").stdout
    assert chosen == "my hat is red\nthe cat sleeps\n"


@pytest.mark.parametrize("text", [COUNTS, "the cat is red\nmy hat is red\nthe cat sleeps\n" * 9])
def test_segment_from_counts_or_from_text(trained, text):
    run = trained("segmenter", text)
    assert run("segment", "mycatisred\n\nthehat\n").stdout == "my cat is red\n\nthe hat\n"
    ranked = run("segment", "my\n", "-k", 3).stdout.splitlines()
    assert [line.split("\t")[0] for line in ranked] == ["my", "m y", ""]


def test_eval_segment(cli, write):
    done = cli("eval", "segment", write("gold", "ab c d\n"), "--json", stdin=b"ab cd\n")
    assert json.loads(done.stdout) == pytest.approx({"f1": 0.4, "precision": 0.5, "recall": 1 / 3})


def test_pronounce(trained):
    run = trained("pronouncer", DICTIONARY)
    done = run("pronounce", f"Cat\n\ntats\n猫\n{'a' * 10_000}\n")
    assert done.stdout.splitlines()[:4] == ["Cat\tK AE T", "", "tats\tT AE T S", "猫\t"]
    assert "line 4: the pronouncer has never seen '猫'" in done.stderr
    assert "line 5: word has 10,000 characters" in done.stderr
    assert run("pronounce", "T AE T S\n", "--reverse").stdout == "T AE T S\ttats\n"
    assert run("pronounce", "at\n", "-k", 2).stdout.startswith("at\tAE T\t0.000000\n")


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("speller", "the 9\ncat 3\nhat many\nis 2\n", "line 3"),
        ("segmenter", "\n\n", "no words"),
        ("pronouncer", "cat K AE T\ndog\n", "line 2"),
    ],
)
def test_a_bad_training_file(cli, kind, text, message):
    assert message in cli("train", kind, "-o", "model", stdin=text.encode(), status=1).stderr


def test_the_wrong_kind_of_model(trained, cli):
    trained("segmenter", COUNTS)
    assert "a speller is needed" in cli("spell", "model", stdin=b"a", status=1).stderr


@pytest.mark.parametrize(
    ("command", "text", "warning"),
    [
        ("segmenter", "the\ncat\nhat\n", "never has two words in a row"),
        ("pronouncer", COUNTS, "looks like word counts"),
        ("speller counts --errors -", COUNTS, "looks like word counts"),
    ],
)
def test_the_wrong_kind_of_training_file_gets_a_warning(cli, write, command, text, warning):
    write("counts", COUNTS)
    assert warning in cli("train", *command.split(), "-o", "model", stdin=text.encode()).stderr


def test_counts_given_as_text_to_a_segmenter_get_a_warning(write):
    with pytest.warns(sm.SeqModelsWarning, match="from_counts"):
        sm.Segmenter.train(write("counts", COUNTS))


def test_running_text_is_not_looked_up_in_silence(trained):
    done = trained("speller", COUNTS)("spell", "cat\nteh cat is redd\n", "-k", 1)
    assert "line 2 has a space" in done.stderr
