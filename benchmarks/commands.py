"""Whole commands, from start to exit."""

from collections.abc import Iterator

from benchmarks.measure import Row, python, scratch


def rows() -> Iterator[Row]:
    with scratch() as folder:
        whole = python("-m", "hil", "run", folder=folder, repeats=3)
        claim = python(
            "-m", "hil", "run", "--chip", "al5887q", "--claim", "imax_table", folder=folder, repeats=7
        )
        (folder / "test_empty.py").write_text("def test_empty(): ...\n", encoding="utf-8")
        empty = python("-m", "pytest", "test_empty.py", folder=folder, repeats=7)
        overview = python("-m", "hil", "--help", folder=folder, repeats=7)
    met = whole.seconds <= 45 and whole.mebibytes * 2**20 <= 500e6
    yield Row("`hil run`, six chips, one process", str(whole), "", None, "45 s, 500 MB", met)
    ratio = claim.seconds / empty.seconds
    beside = f"pytest, one empty test: {empty.seconds:.2f} s"
    yield Row(
        "One claim (`imax_table`), command to verdict",
        f"{claim.seconds:.2f} s",
        beside,
        ratio,
        "at most 4",
        ratio <= 4,
    )
    yield Row("`hil --help`", f"{overview.seconds:.3f} s", "", None, "under 0.3 s", overview.seconds < 0.3)
