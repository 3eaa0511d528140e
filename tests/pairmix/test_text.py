import gzip

import pytest

import pairmix
from pairmix.text import read_text

TEXT = "niveau,élevé\nbas,1\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.txt"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_with_any_line_ending(path, encoding, ending):
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "élevé,moyen"),
        ("cp1252", "educação,não"),
        ("cp1252", "15\u201319"),
        ("cp1251", "низкий,средний,высокий"),
        ("cp932", "中学,高校,大学"),
        ("gbk", "初中,高中,大学"),
        ("cp949", "중졸,고졸,대졸"),
    ],
)
def test_a_code_page_is_guessed_aloud(path, encoding, words):
    path.write_bytes(f",{words}\n".encode(encoding))
    with pytest.warns(pairmix.PairmixWarning, match=f"guessed as {encoding}.*UTF-8"):
        assert read_text(path) == f",{words}\n"


def test_a_named_code_page_is_not_guessed(path):
    path.write_bytes("střední".encode("cp1250"))
    assert read_text(path, "cp1250") == "střední"


def test_one_stray_byte_does_not_garble_the_rest(path):
    path.write_bytes("élevé,größe,".encode() + "café".encode("cp1252"))
    with pytest.warns(pairmix.PairmixWarning, match="stray"):
        assert read_text(path) == "élevé,größe,café"


def test_accents_are_composed_and_a_code_fence_is_removed(path):
    path.write_text("```csv\ne\u0301\xa0=\xa01\xa0000\n```\n", encoding="utf-8")
    assert read_text(path) == "\né = 1\xa0000\n"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (None, None, "cannot be read"),
        (b"a", "klingon", "no encoding 'klingon'"),
        (b"caf\xe9", "utf-8", "save the file as UTF-8"),
        (b"\xff\xfea", None, "cannot be read as text"),
        (gzip.compress(str(list(range(500))).encode()), None, "not a text file"),
    ],
    ids=["missing", "unknown encoding", "wrong encoding", "cut short", "packed"],
)
def test_what_is_not_text_is_refused(path, content, encoding, message):
    if content:
        path.write_bytes(content)
    with pytest.raises(pairmix.InputError, match=message):
        read_text(path, encoding)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows_loads(path, encoding):
    path.write_bytes(read_text(pairmix.examples()["gonorrhea"]).replace("\n", "\r\n").encode(encoding))
    assert pairmix.load(path) == pairmix.load("gonorrhea")
