"""From each platform's class list and zip, and back to its gradebook."""

import csv
import io
import json
import shutil
import zipfile

import pytest
import small_course
from small_course import work

from epikit.cli import main
from epikit.course import archive, marksheet
from epikit.course.folder import Course
from epikit.course.marksheet import Row
from epikit.course.roster import read_roster

ROSTERS = {
    "canvas": """Student,ID,SIS User ID,SIS Login ID,Section,Measles homework (77),Final Score
,,,,,Manual Posting,
    Points Possible,,,,,15.00,(read only)
"Müller, Zoë",501,007,zoe_m,A,,
=1+1,502,501,bo,A,,
"Student, Test",999,,3f786850e387550fdab836ed7e6dc881de23001b,A,,
""",
    "moodle": """"First name",Surname,"ID number",Institution,Department,"Email address"
Zoë,Müller,007,,,z@example.org
=1+1,,501,,,b@example.org
""",
    "blackboard": """"Last Name","First Name","Username","Student ID","measles [Total Pts: 15] |9"
"Müller","Zoë","zoe_m","007",""
"","=1+1","m","501",""
"Lecturer_PreviewUser","A","lect_previewuser","",""
""",
}
# Zoë's, and a stranger's.
NAMES = {
    "canvas": ("müllerzoë_LATE_501_88123_my work-1.ipynb", "nobody_777_88124_measles.ipynb"),
    "moodle": (
        "Zoë Müller_31_assignsubmission_file/my_1_2_work.ipynb",
        "No Body_32_assignsubmission_file_/measles.ipynb",
    ),
    "blackboard": (
        "Week_1_zoe_m_attempt_2026-10-01-12-00-00_mumps.ipynb.txt",
        "Week_1_nobody_attempt_2026-10-01-12-00-00_measles.ipynb",
    ),
}
MARKS = {
    "canvas": [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "Measles homework (77)"],
        ["    Points Possible", "", "", "", "", "15"],
        ["Müller, Zoë", "501", "007", "zoe_m", "A", "12.5"],
        ["'=1+1", "502", "501", "bo", "A", "0"],
    ],
    "moodle": [
        ["Full name", "ID number", "Email address", "measles"],
        ["Zoë Müller", "007", "z@example.org", "12.5"],
        ["'=1+1", "501", "b@example.org", "0"],
    ],
    "blackboard": [["Username", "measles [Total Pts: 15] |9"], ["zoe_m", "12.5"], ["m", "0"]],
}
PAGES = {
    "canvas": "müllerzoë_LATE_501_88123_007-measles.html",
    "moodle": "Zoë Müller_31_assignsubmission_file_007-measles.html",
    "blackboard": "007-measles.html",
}


def zipped(contents, day=1):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as made:
        for name, content in contents.items():
            data = content if isinstance(content, bytes) else json.dumps(content)
            made.writestr(zipfile.ZipInfo(name, (2026, 10, day, 0, 0, 0)), data)
    return packed.getvalue()


def collect(course, data):
    (course.root.parent / "download.zip").write_bytes(data)
    return main(["course", "collect", str(course.root), str(course.root.parent / "download.zip")])


def stored(course):
    paths = [*course.root.glob("submitted/*/*/*"), *course.root.glob("unmatched/*")]
    return {p.relative_to(course.root).as_posix(): p.stat().st_mtime for p in paths}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    return small_course.create(tmp_path_factory.mktemp("term"), ROSTERS["canvas"])


@pytest.fixture
def course(template, tmp_path):
    return Course.open(shutil.copytree(template.root, tmp_path / "course"))


@pytest.mark.parametrize("platform", ROSTERS)
def test_from_the_class_list_to_the_gradebook(tmp_path, platform, capsys):
    course = small_course.create(tmp_path, ROSTERS[platform])
    assert list(course.students) == ["007", "501"]
    download = zipped(dict.fromkeys(NAMES[platform], work(course)))
    assert collect(course, download) == 0
    assert f"{NAMES[platform][1]}: it matches nobody" in capsys.readouterr().out
    first = stored(course)
    assert len(first) == 2 and "submitted/007/measles/measles.ipynb" in first
    assert collect(course, download) == 0 and stored(course) == first

    rows = [
        Row(s, k, "0", "15", "no submission") for s in course.students for k in course.assignments
    ]
    marksheet.write(course.root, [Row("007", "measles", "6", "15", ""), *rows[1:]])
    sheet = course.root / "grades.csv"
    sheet.write_text(sheet.read_text().replace("007,measles,6", '7,measles,"12,5"'))
    page = course.notebook("feedback", "measles", "007").with_suffix(".html")
    page.parent.mkdir(parents=True)
    page.write_text("Well done")
    assert main(["course", "export", str(course.root)]) == 0
    with open(course.root / f"export/marks-{platform}.csv", encoding="utf-8-sig") as marks:
        assert list(csv.reader(marks)) == MARKS[platform]
    with zipfile.ZipFile(course.root / "export/feedback.zip") as pages:
        assert pages.namelist() == [PAGES[platform]]


@pytest.mark.notebook
def test_a_resubmission_counts_in_whatever_order_it_is_collected(course):
    second = zipped({"z_LATE_501_9_a.ipynb": work(course), "z_LATE_501_10_notes.pdf": b"%PDF"})
    first = zipped({"z_501_5_a.ipynb": work(course, "double = int")}, day=9)
    assert [collect(course, download) for download in (second, first) * 2] == [0] * 4
    row = small_course.grade(course)["007"]
    assert row["score"] == "6" and "late" in row["note"] and len(stored(course)) == 3


def test_work_handed_in_again_after_other_work_is_the_newest(course):
    for day, answer in enumerate(["a", "b", "a"], start=1):
        collect(course, zipped({"Zoe Muller_3_assignsubmission_file/x": work(course, answer)}, day))
    times = stored(course)
    assert sorted(times, key=times.get)[-1].endswith("measles (3).ipynb")


def test_namesakes_are_told_apart_or_listed(tmp_path, capsys):
    roster = "Identifier,Full name,Email address\n"
    roster += "Participant 4,Li Wei,a@example.org\nParticipant 5,Li Wei,b@example.org"
    course = small_course.create(tmp_path, roster)
    typed = work(course, 'STUDENT_ID = "a@example.org"')
    works = {5: work(course), 14: typed, 15: work(course)}
    collect(course, zipped({f"Li Wei_{n}_assignsubmission_file_x": w for n, w in works.items()}))
    assert (
        "_15_assignsubmission_file_x: it could be from a@example.org or b@"
        in capsys.readouterr().out
    )
    assert "STUDENT_ID" in course.notebook("submitted", "measles", "a@example.org").read_text()
    assert course.notebook("submitted", "measles", "b@example.org").exists()


def test_a_students_own_zip_is_opened_and_no_path_leaves_the_course(course):
    paths = ["../../out.ipynb", f"{course.root.parent}/out.ipynb", "..\\..\\out", "../007/../../.."]
    own = zipped({"../x_502_1_b.ipynb": work(course, key="mumps")})
    assert collect(course, zipped(dict.fromkeys(paths, b"?") | {"z_501_5_all.zip": own})) == 0
    assert {path.name for path in course.root.parent.iterdir()} == {"course", "download.zip"}
    assert "submitted/007/mumps/mumps.ipynb" in stored(course) and len(stored(course)) == 6


def test_a_zip_that_is_damaged_or_too_large_writes_nothing(course, monkeypatch, capsys):
    download = zipped({"z_501_5_a.ipynb": work(course), "z_501_6_b": b"0123456789" * 1000})
    assert collect(course, download.replace(b"789012", b"789013", 1)) == 2
    assert collect(course, b"no zip") == 2 and "damaged" in capsys.readouterr().err
    monkeypatch.setattr(archive, "MAX_FILES", 1)
    assert collect(course, download) == 2 and "limit" in capsys.readouterr().err
    assert not stored(course)


def test_a_student_keeps_the_id_by_which_the_course_first_knew_them(tmp_path, capsys):
    small_course.create(tmp_path, 'id,name\n501,"Müller, Zoë"')
    course = small_course.create(tmp_path, ROSTERS["canvas"].replace(",502,501,", ",502,8,"))
    assert list(course.students) == ["501", "8"]
    assert "must go on using the id 501" in capsys.readouterr().err


def test_without_a_student_number_the_login_is_the_id(tmp_path):
    (tmp_path / "class.csv").write_text(ROSTERS["blackboard"].replace('"007"', '""'), "utf-8")
    assert read_roster(tmp_path / "class.csv")[0].id == "zoe_m"
