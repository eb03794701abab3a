"""Text files in the encodings that editors and spreadsheets write."""

import tracemalloc
from pathlib import Path

import pytest

from nova_cli.text import read_lines

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("label", ["Müller", "ÄÖÜ", "NOVA²", "25°", "“x”", "a – b", "plain"])
def test_a_short_text_keeps_its_label(encoding, label):
    for text in (f"name: {label}", f"name: {label}\n", f"{label},1+2i,3-4i\n"):
        Path("t").write_bytes(text.encode(encoding))
        assert "".join(read_lines(Path("t"))) == text


@pytest.mark.parametrize(("encoding", "stray"), [("utf-16", b"\x1a"), ("utf-8", b"\0\0")])
def test_stray_last_bytes_spoil_nothing_before_them(encoding, stray):
    Path("t").write_bytes("1,2\n3,4\n".encode(encoding) + stray)
    assert list(read_lines(Path("t")))[:2] == ["1,2\n", "3,4\n"]


def test_a_comment_in_another_code_page_spoils_nothing_else():
    Path("t").write_bytes("# チャネル、\nseed: 1\n".encode("shift_jis"))
    assert list(read_lines(Path("t")))[1:] == ["seed: 1\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_long_file_is_streamed_and_keeps_a_late_accent(encoding):
    Path("t").write_text(("0.125," * 100 + "\n") * 25_000 + "café", encoding=encoding)
    tracemalloc.start()
    accented = [line for line in read_lines(Path("t")) if not line.isascii()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accented == ["café"]
    assert peak < Path("t").stat().st_size / 2
