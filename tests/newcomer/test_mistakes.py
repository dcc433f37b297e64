"""First-day mistakes in the tutorial's lab: each gives one line that says what to do."""

import pytest

from hil.catalogue import rack_path

SUITE, BOARD, CLAIMS = "suites/acme2/test_acme2.py", "fixtures/acme2.toml", "chips/acme2/datasheet.toml"
MISTAKES = {
    "claim": (SUITE, 'claim("uvlo")', 'claim("ulvo")', 4, "did you mean 'uvlo'?"),
    "marker": (SUITE, 'mark.claim("uvlo")', 'mark.claims("uvlo")', 4, "did you mean 'claim'?"),
    "fixture": (SUITE, "chip(board, verify)", "chip(board, verfy)", 4, "did you mean 'verify'?"),
    "import": (SUITE, "import find_threshold", "import find_treshold", 4, "did you mean 'find_threshold'?"),
    "lab import": ("fixtures/acme2.py", "hil.lab.chips", "chips", 4, "imported as hil.lab.chips"),
    "key": (CLAIMS, "max = 2.2", "maxx = 2.2", 4, "did you mean 'max'?"),
    "board net": (BOARD, '["AD0", "SCL"]', '["AD0", "SLC"]', 4, "did you mean 'SCL'?"),
    "unit": (SUITE, "pin.current()", "pin.voltage()", 3, "measure or derive the claim's own quantity"),
    "bare number": (SUITE, "pin.current()", "pin.current().value", 3, "expected a Reading"),
    "no nominal": (SUITE, "nominal=code * 0.1e-3, ", "", 3, "pass the ideal value as nominal="),
    "no verify": (SUITE, 'verify("uvlo", find', 'print("uvlo", find', 3, 'call verify("uvlo", ...)'),
    "net": (SUITE, "force(channel,", 'force("OUT_0",', 3, "did you mean 'OUT0'?"),
    "rating": (SUITE, "volts=1.0", "volts=10.0", 3, "refused"),
    "method": (SUITE, "board.chip.set_code(255)", "board.chip.setcode(255)", 3, "did you mean 'set_code'?"),
}


def the_one_line(output, advice):
    assert "Traceback" not in output
    lines = [line for line in output.splitlines() if advice in line]
    assert len(lines) == 1, output
    return lines[0]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_gives_one_line_of_advice(acme, mistake):
    file, old, new, status, advice = MISTAKES[mistake]
    acme.edit(file, old, new)
    result = acme.type("hil run")
    the_one_line(result.stdout, advice)
    assert result.returncode == status
    assert status == 3 or not list(acme.folder.glob("reports/*/journal.jsonl"))


def test_a_role_that_the_rack_lacks_is_a_skip_that_says_what_to_add(acme):
    lines = rack_path("twin").read_text(encoding="utf-8").splitlines()
    acme.save("rack.toml", "\n".join(line for line in lines if not line.startswith("smu =")))
    result = acme.type("hil run --rack rack.toml")
    assert result.returncode == 0
    assert "current" in the_one_line(result.stdout, "add [instruments.smu] to its file")
