import pytest

from parhodge.base.errors import InputError
from parhodge.base.textfiles import read_text

TEXT = "# géométrie\nsize = 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252")]
    + [(mark, f"utf-{name}") for mark in ("", "\ufeff") for name in ("8", "16-le", "16-be", "32-le", "32-be")],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, newline):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(tmp_path / "a", "case", 1000) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a" * 1025, "larger than the limit of 1 KiB"),
        (b"abc\ndef\x00\x01ghijklmnop", "not a text file: line 2"),
        (TEXT.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_bad_content(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match="^case: .*" + message):
        read_text(tmp_path / "a", "case", 1024)


def test_bad_paths(tmp_path):
    for path, message in [(tmp_path / "a", "does not exist"), (tmp_path, "directory"), ("a\0", "cannot read")]:
        with pytest.raises(InputError, match=message):
            read_text(path, "case", 1024)
