"""`hil qualify` on a lab's own chip."""

import json

import pytest


def qualify(lab, *arguments):
    result = lab.hil("qualify", "--out", "out", "--jobs", "1", *arguments)
    return result.returncode, json.loads((lab.out / "qualify.json").read_text(encoding="utf-8"))


def test_sound_suites_catch_every_defect_and_pass_good_parts(lab):
    status, found = qualify(lab, "--parts", "3")
    assert status == 0
    assert [found[key] for key in ("defects", "caught", "good_parts", "false_failures")] == [7, 7, 3, 0]
    assert found["escapes"] == found["claims_never_failed"] == []
    assert found["uncertainty"]["true_value_inside"] == found["uncertainty"]["measurements"] == 18
    settings = {each["defect"]: each["set"] for each in found["catches"]}
    assert settings["uvlo.above_max"] == {"uvlo": 2.2 * 1.02}
    # Twice the uncertainty, of which the die's lag is 2 °C, is more than 2 % of the limit.
    assert 156.4 < settings["shutdown.above_max"]["shutdown"] < 156.8


def test_deleting_a_verify_call_fails_it(lab):
    lab.edit("suites/demo/test_demo.py", '    verify("uvlo", trip)\n', "")
    status, found = qualify(lab, "--parts", "0")
    assert status == 1
    assert found["escapes"] == ["demo uvlo.above_max", "demo uvlo.below_min"]


def test_a_check_that_cannot_fail_and_a_crash_are_no_catch(lab):
    lab.edit("suites/demo/test_demo.py", "demo.code(), 255,", "1 // (demo.code() == 255), 1,")
    status, found = qualify(lab, "--parts", "0", "--claim", "readback")
    assert (status, found["false_failures"]) == (1, 0)
    assert (found["escapes"], found["claims_never_failed"]) == (["demo stuck_bit"], ["demo readback"])


@pytest.mark.parametrize(("case", "escapes"), [("late", 2), ("", 0)])
def test_a_gap_in_one_case_excuses_no_other(lab, case, escapes):
    """The suite ignores what it measured, and says that it left out something."""
    cases = 'max = 2.2\ncases.late = { max = 2.3, parameter = "uvlo" }'
    lab.edit("chips/demo/datasheet.toml", "max = 2.2", cases)
    blind = f'verify("uvlo", trip * 0 + 2.0)\n    verify.left_out("uvlo", "no time", case={case!r})'
    lab.edit("suites/demo/test_demo.py", 'verify("uvlo", trip)', blind)
    _, found = qualify(lab, "--parts", "0", "--claim", "uvlo")
    assert found["escapes"] == ["demo uvlo.above_max", "demo uvlo.below_min"][:escapes]
    assert "demo uvlo.late.above_max" in found["left_out"]


def test_a_limit_that_good_parts_miss_is_a_false_failure(lab):
    lab.edit("chips/demo/datasheet.toml", "max = 2.2", "max = 2.01")
    status, found = qualify(lab, "--parts", "8", "--claim", "uvlo")
    assert status == 1
    assert found["false_failures"] > 0 == len(found["escapes"])


def test_a_listed_defect_can_be_run_by_name(lab):
    assert "uvlo.below_min" in lab.hil("qualify", "--list").stdout
    assert lab.run("--defect", "uvlo.below_min", "--defect", "stuck_bit").returncode == 1
    assert {claim for claim, verdict in lab.verdicts().items() if verdict == "fail"} == {"uvlo", "readback"}
