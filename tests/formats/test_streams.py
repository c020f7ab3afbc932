"""Every byte of a compressed file is read or reported, and an output harms nothing."""

import bz2
import gzip
import lzma
import os
import stat
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqmodels as sm
from seqmodels.formats import streams
from seqmodels.runtime.progress import silent

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MODULES = {".gz": gzip, ".bz2": bz2, ".xz": lzma, ".zst": zstd}
ONE, TWO = b"one two\n", b"three four\n"
each_kind = pytest.mark.parametrize("suffix", MODULES)


def packed(suffix, data):
    if suffix == ".zst":
        return zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1})
    quickest = {"preset": 0} if suffix == ".xz" else {"compresslevel": 1}
    return MODULES[suffix].compress(data, **quickest)


def content(path):
    return b"".join(streams.read_chunks(path, False, silent))


def put(path, data):
    with streams.atomic_output(path) as write:
        write(data)


@given(
    st.sampled_from(list(MODULES)),
    st.lists(st.tuples(st.binary(max_size=40), st.integers(0, 5)), min_size=1, max_size=4),
    st.integers(1, 50),
    st.integers(1, 50),
)
def test_streams_and_padding_are_read_whole(write, monkeypatch, suffix, parts, size, read_size):
    monkeypatch.setattr(streams, "BLOCK_SIZE", size)
    monkeypatch.setattr("seqmodels.formats.compression._BYTES_PER_READ", read_size)
    path = write("file", b"".join(packed(suffix, data * 3) + bytes(4 * n) for data, n in parts))
    assert content(path) == b"".join(data * 3 for data, _ in parts)


@each_kind
def test_no_damage_to_a_later_stream_loses_text(suffix, write):
    first, second = packed(suffix, ONE), packed(suffix, TWO)
    for at in range(len(second)):
        with pytest.raises(sm.InputError, match=r"is compressed, and is (cut short|damaged)"):
            content(write("cut", first + second[: at or 1]))
        changed = write(
            "changed", first + second[:at] + bytes([second[at] ^ 64]) + second[at + 1 :]
        )
        try:
            assert content(changed) == ONE + TWO  # gzip's date, for one, has no checksum
        except sm.InputError as error:
            assert "is compressed, and is" in str(error)  # noqa: PT017


@each_kind
def test_anything_else_after_a_stream_is_an_error(suffix, write):
    others = [packed(other, TWO) for other in MODULES if other != suffix]
    for rest in [TWO, b"\n", bytes(8) + TWO, *others]:
        with pytest.raises(sm.InputError, match=r"is damaged .* is followed by"):
            content(write("file", packed(suffix, ONE) + rest))


def test_a_frame_of_zstd_that_is_to_be_skipped_may_come_first(write):
    assert content(write("file", b"P*M\x18\2\0\0\0ab" + packed(".zst", ONE))) == ONE


def test_the_padding_of_xz_comes_in_fours(write):
    with pytest.raises(sm.InputError, match="multiple of 4"):
        content(write("file", packed(".xz", ONE) + bytes(6)))


def test_an_empty_pipe_that_does_not_block_is_not_at_its_end(monkeypatch):
    out, into = os.pipe()
    os.set_blocking(out, False)
    threading.Timer(0.05, lambda: (os.write(into, TWO), os.close(into))).start()
    with os.fdopen(out) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        assert content("-") == TWO


@each_kind
def test_a_name_asks_for_compression(suffix, tmp_path):
    lm = sm.NgramLM.train(["a b", "a c"])
    for name, method in (("lm.arpa", lm.write), ("lm.model", lm.save)):
        method(plain := tmp_path / name)
        method(path := tmp_path / (name + suffix))
        assert MODULES[suffix].decompress(path.read_bytes()) == plain.read_bytes()
        assert sm.NgramLM.read(path).log_prob("a b") == pytest.approx(lm.log_prob("a b"), abs=1e-4)
    put(path := tmp_path / f"EMPTY{suffix.upper()}", b"")
    assert path.stat().st_size > len(MODULES[suffix].decompress(path.read_bytes())) == 0


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_an_open_stream_is_written_where_it_stands(folder, mode, tmp_path):
    if not os.access(folder, os.R_OK):
        pytest.skip(f"this system has no {folder}")
    with (log := tmp_path / "log").open(mode, buffering=0) as file:
        (link := tmp_path / "link").symlink_to(name := f"{folder}/{file.fileno()}")
        file.write(b"1")
        streams.check_writable(name)
        put(name, b"2")
        put(link, b"3")
        file.write(b"4")
    assert log.read_bytes() == b"1234"


def test_a_link_and_a_named_pipe_stay_what_they_are(tmp_path, write):
    (link := tmp_path / "link").symlink_to(target := write("target", ONE))
    put(link, TWO)
    assert (link.is_symlink(), target.read_bytes()) == (True, TWO)
    os.mkfifo(pipe := tmp_path / "pipe.gz")
    streams.check_writable(pipe)
    threading.Thread(target=put, args=[pipe, TWO]).start()
    assert gzip.decompress(pipe.read_bytes()) == TWO


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o755])
def test_a_draft_is_never_more_readable_than_what_it_replaces(mode, tmp_path, write):
    (path := write("secret", ONE)).chmod(mode)
    with streams.atomic_output(path):
        (draft,) = tmp_path.glob("*.part")
        assert stat.S_IMODE(draft.stat().st_mode) & ~mode == 0
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_the_longest_name_can_be_written(tmp_path):
    put(path := tmp_path / ("\U00020000" * 63), ONE)
    assert path.read_bytes() == ONE


@pytest.mark.parametrize("name", ["loop", "loop/file", "x" * 300, "a\0b", "missing/"])
def test_an_impossible_name_gives_our_own_error(name, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for use in (
        content,
        sm.load,
        sm.NgramLM.read,
        streams.check_writable,
        sm.HMM.random(2, 2).save,
    ):
        with pytest.raises(sm.SeqModelsError, match="cannot"):
            use(f"{tmp_path}/{name}")
    assert [path.name for path in tmp_path.iterdir()] == ["loop"]
