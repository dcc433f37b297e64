"""However a run ends, an outside client finds the rack off, and the run can be continued."""

import json
import shutil
import signal
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

SUITE = """
import pathlib
import pytest

@pytest.mark.claim("readback")
def test_first(board, verify):
    verify.equal("readback", board.code(), 0, "the code")

@pytest.mark.claim("current")
def test_held(board, verify):
    board.set_relays("open:OUT0")
    board.set_code(100)
    with board.force("OUT0", volts=1.0, limit=0.04) as pin:
        verify("current", pin.current(), nominal=0.01)
        pathlib.Path("held").touch()
        while not pathlib.Path("go").exists():
            try:
                board.wait(0.05)
            except {swallows}:
                pass

@pytest.mark.stress
@pytest.mark.claim("shutdown")
def test_hot(board, verify):
    board.thermal.reach(120)
"""
SELECTION = ("--claim", "readback", "--claim", "current")


def make_lab(hil, swallows="KeyError"):
    """The plugin tests' small chip, with a test that keeps every source on until a file appears."""
    shutil.copytree(Path(__file__).parents[1] / "plugin/lab", hil.folder, dirs_exist_ok=True)
    (hil.folder / "suites/demo/test_demo.py").write_text(SUITE.format(swallows=swallows), encoding="utf-8")


def events(hil, kind):
    lines = (hil.folder / "out/journal.jsonl").read_text(encoding="utf-8").splitlines(keepends=True)
    return [each for each in (json.loads(x) for x in lines if x.endswith("\n")) if each["event"] == kind]


def in_mid_sweep(hil, served, *options):
    """A run that has finished one test, and has every source on in its next."""
    run = hil.start("run", "--rack", served.file, "--out", "out", "--serial", "A7", *SELECTION, *options)
    hil.until(lambda: (hil.folder / "held").exists() or run.poll() is not None)
    assert served.outputs_on() == {"smu", "supply_smu", "psu"}
    return run


@pytest.mark.parametrize(
    "signals", [["SIGINT"], ["SIGINT", "SIGINT"], ["SIGTERM"], ["SIGKILL"]], ids="+".join
)
def test_a_stopped_run_leaves_the_rack_off_and_resumes(hil, signals):
    make_lab(hil)
    served = hil.serve("demo", "--set", "current=0.2")
    run = in_mid_sweep(hil, served)
    for name in signals:
        run.send_signal(getattr(signal, name))
    # The guardian shares the run's output, so this waits for it too.
    said = run.communicate()[0]
    assert run.returncode == (-signal.SIGKILL if "SIGKILL" in signals else 2), said
    assert served.outputs_on() == set()
    with (hil.folder / "out/journal.jsonl").open("a", encoding="utf-8") as journal:
        journal.write('{"event": "measurem')

    assert "<error" in (hil.folder / "out/junit.xml").read_text(encoding="utf-8")
    (hil.folder / "go").touch()
    result = hil("run", "--resume", "out")
    assert result.returncode == 1, result.stdout + result.stderr
    assert hil.verdicts("out") == {"readback": "pass", "current": "fail"}
    assert sum("test_first" in start["test"] for start in events(hil, "test_start")) == 1
    assert [row["claim"] for row in hil.rows("out", "measurements")] == ["readback", "current"]
    assert "No overstress" in served.stop()


@pytest.mark.parametrize(("swallows", "status"), [("Exception", 3), ("BaseException", -9)])
def test_a_hung_test_is_ended_even_if_it_swallows_everything(hil, swallows, status):
    make_lab(hil, swallows)
    served = hil.serve("demo")
    run = in_mid_sweep(hil, served, "--test-timeout", "15")
    said = run.communicate()[0]
    assert run.returncode == status, said
    assert ("--test-timeout" if status == 3 else "is now safe") in said
    assert served.outputs_on() == set()


def test_the_forcer_heads_for_ambient_after_a_kill(hil):
    make_lab(hil)
    served = hil.serve("demo")
    run = hil.start("run", "--rack", served.file, "--claim", "shutdown")
    hil.until(lambda: float(served.ask("forcer", "SETP?")) > 100)
    run.kill()
    run.communicate()
    assert (float(served.ask("forcer", "SETP?")), served.outputs_on()) == (25, set())


def test_a_terminated_run_on_the_twin_writes_its_reports(hil):
    make_lab(hil)
    run = hil.start("run", "--out", "out")
    hil.until((hil.folder / "held").exists)
    run.terminate()
    assert run.wait() == 2
    assert json.loads((hil.folder / "out/run.json").read_bytes())["complete"] is False


def test_a_second_run_is_told_who_has_the_rack_or_waits(hil):
    make_lab(hil)
    served = hil.serve("demo")
    first = in_mid_sweep(hil, served)
    first.send_signal(signal.SIGSTOP)
    second = ("run", "--rack", served.file, "--claim", "readback")
    for refused in (hil(*second), hil("safe", "--rack", served.file)):
        assert refused.returncode == 3
        assert f"(process {first.pid}, " in refused.stdout + refused.stderr
    waiting = hil.start(*second, "--wait", "--out", "second")
    assert "waiting" in waiting.stdout.readline()
    first.kill()
    assert waiting.wait() == 0
    assert hil.verdicts("second") == {"readback": "pass"}


def test_safe_switches_off_the_rest_when_one_instrument_is_dead(hil):
    served = hil.serve("thl3501", "--fault", "dead:smu")
    text = served.file.read_text(encoding="utf-8")
    served.file.write_text(text.replace("timeout = 5.0", "timeout = 0.5"), encoding="utf-8")
    served.ask("supply_smu", ":OUTP ON;*OPC?")
    served.ask("psu", ":OUTP 1,(@1,2);*OPC?")
    served.ask("switch", ":ROUT:CLOS (@1101);*OPC?")
    assert served.outputs_on("supply_smu", "psu") == {"supply_smu", "psu"}
    result = hil("safe", "--rack", served.file)
    assert (result.returncode, "NOT known to be off: smu" in result.stdout) == (3, True)
    assert "its mains cut-off" in result.stdout
    assert served.outputs_on("supply_smu", "psu") == set()
    assert served.ask("switch", ":ROUT:CLOS? (@1101)") == "0"


def test_the_shell_checks_ratings_and_switches_off(hil):
    served = hil.serve("al58818q")
    script = 'print(round(board.voltage("VCC").value, 1))\nboard.set_supply(7)\nboard.supply.volts\n'
    result = hil("shell", "--rack", served.file, stdin=script)
    assert (result.returncode, result.stdout.split()) == (0, ["1.8", "3.3"]), result.stderr
    assert "RatingError" in result.stderr
    assert served.outputs_on() == set()
