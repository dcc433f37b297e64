import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


class Lab:
    """A copy of the small lab beside this file, with `hil` run in it as a user would."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        shutil.copytree(Path(__file__).with_name("lab"), folder, ignore=shutil.ignore_patterns("reports"))

    def python(self, *arguments):
        command = [sys.executable, "-m", *arguments]
        return subprocess.run(command, cwd=self.folder, capture_output=True, encoding="utf-8", check=False)

    def hil(self, *arguments):
        return self.python("hil", *arguments)

    def run(self, *arguments):
        shutil.rmtree(self.out, ignore_errors=True)
        return self.hil("run", "--out", "out", *arguments)

    def rows(self, name):
        with (self.out / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def verdicts(self):
        return {row["claim"]: row["verdict"] for row in self.rows("claims")}

    def edit(self, file, old, new):
        text = (self.folder / file).read_text(encoding="utf-8")
        assert old in text
        (self.folder / file).write_text(text.replace(old, new), encoding="utf-8")

    def suite(self, text):
        (self.folder / "suites/demo/test_demo.py").write_text("import pytest\n" + text, encoding="utf-8")


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "lab")
