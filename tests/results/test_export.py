import pandas as pd
import pytest
from openpyxl import load_workbook
from pystdf.IO import Parser

from hil.core.errors import UsageError
from hil.report import stdf, xlsx
from hil.report.files import write_reports


@pytest.fixture
def export_stdf(command):
    def export(folder, *options):
        records = {}

        class Sink:
            def after_send(self, _, data):
                kind, fields = data
                named = dict(zip(kind.fieldNames, fields, strict=True))
                records.setdefault(type(kind).__name__.upper(), []).append(named)

        assert command("export", folder, "--format", "stdf", "--out", folder / "out", *options) == 0
        with (folder / "out").open("rb") as file:
            parser = Parser(inp=file)
            parser.addSink(Sink())
            parser.parse()
        return records

    return export


def test_pystdf_finds_the_values_and_verdicts_of_the_csv(mixed, export_stdf):
    write_reports(mixed)
    records = export_stdf(mixed)
    rows = list(pd.read_csv(mixed / "measurements.csv").itertuples())
    assert {row.verdict for row in rows} == {"pass", "fail", "marginal", "error"}
    for row, test in zip(rows, records["PTR"], strict=True):
        flags = test["TEST_FLG"]
        verdict = (
            "error" if flags & 0x02 else "marginal" if flags & 0x40 else "fail" if flags & 0x80 else "pass"
        )
        assert (verdict, test["UNITS"]) == (row.verdict, row.unit)
        low = float("nan") if test["OPT_FLAG"] & 0x40 else test["LO_LIMIT"]
        expected = pytest.approx((row.value, row.low, row.high), rel=1e-7, abs=0, nan_ok=True)
        assert (test["RESULT"], low, test["HI_LIMIT"]) == expected
    assert (records["PTR"][0]["TEST_TXT"], records["PTR"][0]["RES_SCAL"]) == ("imax OUT0, code=1", 3)
    assert [test["PARM_FLG"] & 0x18 for test in records["PTR"][31:34]] == [0, 0x08, 0x10]
    (part,) = records["PRR"]
    assert (part["PART_ID"], part["PART_FLG"], part["NUM_TEST"], part["HARD_BIN"]) == ("A1", 0x08, 37, 2)
    assert records["MIR"][0]["USER_TXT"].startswith("SIMULATED")
    assert (records["FAR"][0]["STDF_VER"], records["PCR"][0]["GOOD_CNT"], len(records["MRR"])) == (4, 0, 1)


def test_test_numbers_do_not_depend_on_what_else_ran(script, mixed, export_stdf):
    alone = (
        script().test("t.py::test_leakage", "leakage").measure("leakage", 1e-7, channel="OUT1").done().end()
    )
    numbers = {test["TEST_TXT"]: test["TEST_NUM"] for test in export_stdf(mixed)["PTR"]}
    assert export_stdf(alone)["PTR"][0]["TEST_NUM"] == numbers["leakage OUT1"]


def test_test_numbers_stay_distinct_when_hashes_collide(mixed, export_stdf, monkeypatch):
    monkeypatch.setattr(stdf, "_TEST_NUMBERS", 40)
    assert len({test["TEST_NUM"] for test in export_stdf(mixed)["PTR"]}) == 37


def test_each_chip_is_a_part_and_an_unfinished_one_is_not_good(script, export_stdf):
    run = script(chips=("demo", "other")).sweep()
    folder = run.test("t", "uvlo", chip="other").measure("uvlo", 2.2).kill()
    assert [(p["HARD_BIN"], p["NUM_TEST"]) for p in export_stdf(folder)["PRR"]] == [(1, 32), (4, 1)]
    assert len(export_stdf(folder, "--chip", "other")["PTR"]) == 1


def test_any_text_fits_stdf(hostile_run, export_stdf):
    assert export_stdf(hostile_run)["PTR"][0]["RESULT"] == -2.5


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers(hostile_run, hostile, command, tmp_path):
    command("export", hostile_run, "--out", tmp_path / "new" / "run.xlsx")
    book = load_workbook(tmp_path / "new" / "run.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}
    row = dict(zip(*book["Measurements"].values, strict=True))
    assert row["serial"].startswith(hostile.split("\r")[0])
    assert (row["value"], row["case"], row["simulated"]) == (-2.5, None, True)


def test_rows_beyond_a_sheet_go_on_the_next(mixed, command, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "ROWS_PER_SHEET", 30)
    command("export", mixed, "--out", tmp_path / "run.xlsx")
    sizes = {sheet.title: sheet.max_row - 1 for sheet in load_workbook(tmp_path / "run.xlsx")}
    assert (sizes["Claims"], sizes["Measurements"], sizes["Measurements 2"]) == (5, 30, 7)


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("journal.jsonl", ["--format", "stdf"], "a run's own files"),
        (".", ["--format", "stdf"], "is a folder"),
        ("run.txt", [], "give --format"),
        ("run.stdf", ["--chip", "dem"], "did you mean 'demo'"),
        ("journal.jsonl/run.stdf", [], "cannot make the folder"),
    ],
)
def test_a_bad_export_changes_nothing(mixed, command, out, options, message):
    before = (mixed / "journal.jsonl").read_bytes()
    with pytest.raises(UsageError, match=message):
        command("export", mixed, "--out", mixed / out, *options)
    assert [path.read_bytes() for path in mixed.iterdir()] == [before]
