"""The tolerant table layer: a file reads as its clean twin, or is refused with the cause."""

import gzip
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from resim.core.columns import Column
from resim.core.errors import InputError
from resim.readers.files import read_text
from resim.readers.tables import grid
from resim.readers.tables.reading import read_table, type_frame

COLUMNS = (
    Column("id", "text", "a name", required=True, aliases=("site",)),
    Column("gust_ms", "number", "a gust", minimum=0),
    Column("customers", "integer", "a count", minimum=0),
    Column("open", "flag", "yes or no"),
    Column("time", "time", "a time"),
    Column("share", "number", "a share", minimum=0, maximum=1),
    Column("lon", "number", "degrees east", minimum=-180, maximum=180),
    Column("terrain", "text", "a terrain", choices=("open", "open_sea")),
    Column("grade", "text", "a grade", choices=("1", "10")),
)
CLEAN = "id,gust_ms,customers,open\n007,41.5,1200,yes\nNA,38.25,3,no\nCafé,1234.5,,\n"
SEMICOLONS = "id;gust_ms;customers;open\n007;41,5;1.200;yes\nNA;38,25;3;no\nCafé;1.234,5;;\n"
TWINS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "separate accents": CLEAN.replace("é", "e\u0301").encode(),
    "decimal commas": SEMICOLONS.encode(),
    "declared separator": b"sep=;\n" + SEMICOLONS.encode(),
    "spaced thousands": SEMICOLONS.replace(".", "\u202f").encode(),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1234.5", '"1,234.5"').encode(),
    "titles": f"Sites; by gust\nExported,2024-01-01\n\n{CLEAN}\n,,,\n".encode(),
    "headers as words": CLEAN.replace("id,gust_ms,cus", " Site ,Gust (m/s),CUS").encode(),
    "units row": CLEAN.replace("gust_ms", "gust").replace("open\n", "open\n,[m/s],-,\n").encode(),
    "padded quotes": CLEAN.replace("007,", '"007"  , ').encode(),
    "short row": CLEAN.replace(",,\n", "\n").encode(),
    "total": f"{CLEAN}Total,,1203,\n".encode(),
    "joined files": CLEAN.replace("NA,", "\ufeffid,gust_ms,customers,open\nNA,").encode(),
    "spelt blanks": CLEAN.replace(",,\n", ",UNK,n/a\n").encode(),
    "spelt flags": CLEAN.replace("yes", "TRUE").replace("no", "N").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sites.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, COLUMNS, **options)

    return read


def assert_is_clean(frame):
    assert frame["id"].tolist() == ["007", "NA", "Café"]
    expected = [[41.5, 1200, 1], [38.25, 3, 0], [1234.5, np.nan, np.nan]]
    np.testing.assert_array_equal(frame[["gust_ms", "customers", "open"]], expected)


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(read, twin):
    assert_is_clean(read(TWINS[twin]).frame)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Подстанция Северная"),
        ("cp932", "東京の変電所です"),
    ],
)
def test_other_code_pages_are_recognised_and_noted(read, encoding, name):
    table = read(f"id\n{name}\n".encode(encoding))
    assert table.frame["id"].tolist() == [name]
    assert "save it as UTF-8" in table.notes[0].text


@pytest.mark.parametrize(
    ("header", "cell", "name", "expected"),
    [
        ("gust_mph", "100", "gust_ms", 44.704),
        ("Gust in knots", "90", "gust_ms", 46.3),
        ("gust", "100 mph", "gust_ms", 44.704),
        ("gust_mph", "36 km/h", "gust_ms", 10),
        ("gust_ms", "４２", "gust_ms", 42),
        ("share", "12.5%", "share", 0.125),
        ("Share (%)", "12.5", "share", 0.125),
        ("Longitude", "80.25 W", "lon", -80.25),
        ("lon", "80°15′36″W", "lon", -80.26),
        ("lon", "−80.25", "lon", -80.25),
        ("lon", "(80.25)", "lon", -80.25),
        ("terrain", "Open Sea.", "terrain", "open_sea"),
        ("grade", "1.0", "grade", "1"),
    ],
)
def test_units_and_spellings_are_converted(read, header, cell, name, expected):
    assert read(f"id,{header}\na,{cell}\n").frame[name].iat[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "cell",
    [
        "2017-09-13T18:30:00Z", "2017-09-13 14:30-04:00", "2017/09/13 18:30", "9/13/2017 6:30 PM",
        "13.09.2017 18:30", "13 Sep 2017 2:30 pm EDT", "September 13 2017 18:30 UTC",
        "201709131830", "42991.7708333333",
    ],
)  # fmt: skip
def test_times_become_utc(read, cell):
    assert read(f"id,time\na,{cell}\n").frame["time"].iat[0] == datetime(2017, 9, 13, 18, 30)


def test_other_rows_settle_whether_the_day_comes_first(read):
    assert read("id,time\na,3/4/2020\nb,13/4/2020\n").frame["time"].iat[0].month == 4
    assert read("id,time\na,3/4/2020\nb,4/13/2020\n").frame["time"].iat[0].month == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,time\na,3/4/2020\n", "may have the day or the month first"),
        ("id;gust_ms\na;1,234\n", "decimals or for thousands"),
        ("id;customers\na;1.200\n", "decimals or for thousands"),
        ("id,customers\na,1.250\n", "1.25 is not a whole number"),
        ("id,grade\na,-1\n", "is unknown"),
        ("id,gust\na,40\n", "names no unit"),
        ("id,gust_ms\na,40 kg\n", "is not a number"),
        ("id,gust_ms\n,mph\na,40\n", "is not the header's"),
        ("id,gust_ms\na,41,5\n", "row 2: The row has 3 cells under 2 headers"),
        ('id,gust_ms\na,1\n"b,2\nc,3\n', "row 3: A cell starts with a quotation mark"),
        ("id,gust_mph,Gust kt\na,1,2\n", "each give gust_ms"),
        ("id,lon\na,25.8 N\n", "Swap lon and lat"),
        ("label,gust_ms\na,1\n", 'no column "id"'),
        ("id,gust_ms\n", "no rows"),
        ("\n\n", "is empty"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
    ],
)
def test_an_ambiguous_or_broken_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_all_problems_come_at_once_under_spreadsheet_rows_and_the_users_headers(read):
    with pytest.raises(InputError) as error:
        read('Title\n\nSite,Gust (mph),open\n"two\nlines",fast,yes\n\n,-3,maybe\n')
    assert [problem.place for problem in error.value.problems] == [
        'row 4, column gust_ms ("Gust (mph)")',
        "row 6, column open",
        'row 6, column id ("Site")',
        'row 6, column gust_ms ("Gust (mph)")',
    ]


@pytest.mark.parametrize("header", ["custmers", "customers_2024", "gust_fps"])
def test_a_column_that_looks_meant_for_resim_is_warned_of(read, header):
    notes = read(f"id,{header}\na,1\n", keep_other=True).notes
    assert [note.level for note in notes if header in note.text] == ["warning"]


def test_other_columns_are_listed_or_kept_as_text(read):
    assert "owner" in read("id,owner\na,007\n").notes[0].text
    assert read("id,owner\na,007\n", keep_other=True).frame["owner"].iat[0] == "007"


def test_a_column_map_names_headers_and_units_and_turns_columns_off(read):
    column_map = {"id": "tag", "gust_mph": "V", "open": ""}
    frame = read("Tag,id,v,open\na,1,100,9 to 5\n", column_map=column_map).frame
    assert frame.to_dict("records") == [{"id": "a", "gust_ms": 44.704}]
    with pytest.raises(InputError, match='name first: id = "Tag"'):
        read("Tag\na\n", column_map={"Tag": "id"})
    with pytest.raises(InputError, match='Did you mean "Tag"'):
        read("Tag\na\n", column_map={"id": "Tagg"})


def test_a_workbook_is_read_from_the_sheet_that_fits(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Sites")
    rows = [["007", 41.5, "1,200", True], ["NA", 38.25, 3, "no"], ["Café", 1234.5, "#N/A"]]
    for row in (["Gusts"], [], ["id", "gust_ms", "customers", "open"], *rows):
        sheet.append(row)
    book.save(path := tmp_path / "sites.xlsx")
    table = read_table(path, COLUMNS)
    assert_is_clean(table.frame)
    assert table.frame.index.tolist() == [4, 5, 6]
    assert any(note.level == "warning" and "C6" in note.text for note in table.notes)

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="each hold such a table"):
        read_table(path, COLUMNS)
    assert_is_clean(read_table(path, COLUMNS, sheet="sites").frame)

    sheet["XFD1048576"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="XFD1048576"):
        read_table(path, COLUMNS)


def test_a_frame_of_any_types_is_typed_and_left_unchanged():
    frame = pd.DataFrame(
        {
            "Site": [7.0, 2.0**40],
            "Gust (mph)": pd.array([100, None], "Int64"),
            "open": pd.Categorical(["Y", "N"]),
            "time": pd.to_datetime(["2020-01-01 07:00", None]).tz_localize("EST"),
            "tags": [["a"], None],
        }
    )
    before = frame.copy()
    typed = type_frame(frame, COLUMNS, "the sites", keep_other=True).frame
    assert typed["id"].tolist() == ["7", "1099511627776"]
    np.testing.assert_array_equal(typed[["gust_ms", "open"]], [[44.704, 1], [np.nan, 0]])
    assert typed["time"].iat[0] == datetime(2020, 1, 1, 12)
    pd.testing.assert_frame_equal(frame, before)


def test_limits_refuse_large_files_even_when_packed(tmp_path, read, monkeypatch):
    (path := tmp_path / "big.gz").write_bytes(gzip.compress(b"a" * 100_000))
    with pytest.raises(InputError, match="above the limit"):
        read_text(path, most_bytes=10_000)
    monkeypatch.setattr(grid, "MOST_ROWS", 10)
    with pytest.raises(InputError, match="over 10 rows"):
        read("id\n" + "a\n" * 200)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "sites.csv").touch()
    with pytest.raises(InputError, match=r'Did you mean "sites\.csv"'):
        read_text(tmp_path / "site.csv")
