import pytest

import epikit as ek
from epikit.course.roster import Student, read_roster

CLEAN = "id,name,email\n007,Zoë Müller,z@example.org\nab12,José Núñez,\n"
STUDENTS = [Student("007", "Zoë Müller", "z@example.org"), Student("ab12", "José Núñez", "")]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
        ("Class of autumn\n\n" + CLEAN.replace("\n", "\n,,\n")).encode(),
        CLEAN.replace("id,name,email", " Student ID , NAME ,E-mail").encode(),
        CLEAN.replace("007", '"=""007"""').encode(),
        CLEAN.replace("ë", "e\u0308").encode(),
        CLEAN.replace(" ", ",").replace("name", "First name,Surname").encode(),
    ],
)
def test_a_roster_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "class.csv").write_bytes(data)
    assert read_roster(tmp_path / "class.csv") == STUDENTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id\n../x\n", "line 2: the id '../x' cannot name a folder"),
        ("id\n..\n", "cannot name a folder"),
        ("id\nC:\\x\n", "cannot name a folder"),
        ("id,name\nab,A\nAB,B\n", "line 3: .*two students"),
        ("id,name\n,A\n", "line 2: the id is empty"),
        ("id\n1.23E+08\n", "rounded"),
        ("id,name\n1,Doe, Jo\n", "line 2 has more cells"),
        ('id,name\n1,"Jo\n2,Al\n', "not closed"),
        ("name\nA\n", "no column is headed 'id'"),
        ("id\n", "no student"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_roster_is_named(tmp_path, text, message):
    (tmp_path / "class.csv").write_text(text)
    with pytest.raises(ek.ModelError, match=f"class.csv: .*{message}"):
        read_roster(tmp_path / "class.csv")
