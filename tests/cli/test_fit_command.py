import datetime
import json

import pytest

import epikit as ek
from epikit.cli import main
from epikit.fitting.sheet import Sheet

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
DATES = [datetime.date(1978, 1, 22) + datetime.timedelta(k) for k in range(14)]
PAPER = """format = 1
[model]
flows = "S -> I : beta*S*I/763 \\n I -> R : gamma*I"
infected = ["I"]
[parameters]
beta = 1
gamma = 0.3
[initial]
S = 762
I = 1
[simulation]
time_unit = "days"
"""
FLAGS = "--names beta,gamma --level in_bed=I --noise normal"


def table(row="{0},{1}", header="date,in_bed"):
    return "\n".join([header, *map(row.format, DATES, IN_BED)]) + "\n"


def read(tmp_path, text, encoding="utf-8", **more):
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    sheet = Sheet(tmp_path / "data.csv", ["in_bed"])
    return sheet.series(sheet.time_column(True), ["in_bed"], more.pop("where", {}), **more).in_bed


@pytest.fixture
def fit(tmp_path, capsys):
    def run(text, flags, more=""):
        paths = tmp_path / "sir.toml", tmp_path / "data.csv"
        paths[0].write_text(PAPER + more)
        paths[1].write_text(text)
        return main(["fit", *map(str, paths), *flags.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "text",
    [
        table("{0:%d.%m.%Y};{1},0", "Date;In bed"),
        table("{0:%m/%d/%y}\t{1}.00", "date\tin_bed"),
        table('"{0:%B %d, %Y}", {1}'),
        table("{0:%d-%b-%y},{1}"),
        table("{0:%Y%m%d},{1},,"),
        table("{0:%Y/%m/%d} 00:00:00,{1}\n,"),
        "\ufeffInfluenza, by day\r\n\r\n" + table() + "Total,1559\nSource: the school",
    ],
)
def test_a_series_reads_the_same_however_it_was_saved(tmp_path, text):
    for encoding in ("utf-8", "utf-16"):
        series = read(tmp_path, text, encoding)
        assert (list(series.index.date), list(series)) == (DATES, IN_BED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,in_bed\n01/02/2020,1\n02/02/2020,2", "row 2: .*01 February 2020 or 02 January"),
        ("date,in_bed\n13/02/2020,1\n02/14/2020,2", "row 3: .*another order"),
        ("date,in_bed\n22 Jan,1\n23 Jan,2", "row 2: '22 Jan' is not a date"),
        (table().replace(",26", ",-26"), "row 4: -26 is negative"),
        (table().replace(",26", ",26 boys"), "row 4: '26 boys' is not a number"),
        (table().replace(",26", ",2,6"), "row 4 has more cells"),
        (table().replace("01-23", "01-22"), "row 3: .* is in row 2 too"),
        ("day;in_bed\n1;7\n2;1.234", "row 3: '1.234' may be 1.234 or 1234"),
        ("1,3\n2,8", "no row of headers"),
    ],
)
def test_what_is_unclear_gets_its_row(tmp_path, text, message):
    with pytest.raises(ek.ModelError, match=message):
        read(tmp_path, text)


def test_options_settle_what_is_unclear(tmp_path):
    text = "date;area;in_bed\n01/02/2020;N;7\n02/02/2020;N;1.234\n02/02/2020;S;5\n03/02/2020;N;NA"
    for more, value in [({"decimal": "point"}, 1.234), ({"whole": True}, 1234)]:
        series = read(tmp_path, text, where={"area": "n"}, order="dmy", **more)
        assert (list(series.index.day), list(series.fillna(-1))) == ([1, 2, 3], [7, value, -1])


def test_the_command_fits_the_school_and_draws_it(fit, tmp_path):
    status, out, _ = fit(table(), f"{FLAGS} --start 1978-01-21 --plot {tmp_path}/fit.png")
    assert status == 0 and "3.764  3.535   4.007" in out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "day 0 is taken to be 1978-01-22" in fit(table(), FLAGS)[2]
    assert fit(table(), "--names beta")[0] == 2


def test_a_fit_on_record_needs_no_flags_and_weeks_become_days(fit):
    weeks = "week,in_bed\n" + "\n".join(f"{(k + 1) / 7},{n}" for k, n in enumerate(IN_BED))
    recipe = '[fits.a]\nnames = ["beta", "gamma"]\nlevels = { in_bed = "I" }\nnoise = "normal"'
    report = json.loads(fit(weeks, "--json", recipe)[1])
    expected = {"value": 1.6692, "low": 1.621, "high": 1.719}
    assert report["estimates"]["beta"] == pytest.approx(expected, abs=1e-3)
