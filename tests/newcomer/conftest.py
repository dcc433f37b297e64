import re
import shlex
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import pytest

from hil.cli import init

DOCS = Path(__file__).parents[2] / "docs"
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Lab:
    """A folder in which commands run as a user would type them."""

    def __init__(self, folder):
        self.folder = folder

    def type(self, line, stdin=""):
        return subprocess.run(
            [sys.executable, "-P", "-X", "utf8", "-m", *shlex.split(line, comments=True)],
            cwd=self.folder,
            input=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )

    def save(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.save(name, text.replace(old, new, 1))

    def follow(self, page, *, commands=True):
        """Save a tutorial's files, type its commands and look for the output that it shows.

        Gives the files.
        """
        files, output = {}, ""
        for language, text in _BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
            if language in ("python", "toml"):
                name = text.partition("\n")[0].removeprefix("# ")
                files[name] = text
                self.save(name, text)
            elif language == "sh" and commands:
                for line in text.splitlines():
                    command, redirected, file = line.partition(" > ")
                    result = self.type(command)
                    output = result.stdout
                    if redirected:
                        self.save(file, output)
                    assert result.returncode == int(line.partition("# exits with ")[2] or 0), line + output
            elif commands:
                assert all(line in output for line in text.splitlines()), output
        return files


@pytest.fixture
def empty(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def acme(empty):
    """The lab at the end of the chip tutorial."""
    init.main(Namespace(folder=empty.folder))
    (empty.folder / "suites/thl3501/test_example.py").unlink()
    empty.follow("adding-a-chip.md", commands=False)
    return empty
