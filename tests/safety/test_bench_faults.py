"""A broken bench ends in recovery or in an error that names it, and never in a verdict on the part."""

import errno
import os
import re
from datetime import date, timedelta

import pytest

from hil.bench.ratings import RatingGuard
from hil.catalogue import load_board, load_datasheet, load_rack, rack_path
from hil.claims.verdict import Verdict
from hil.cli.main import main
from hil.core.errors import BenchError, InstrumentError, UsageError
from hil.results import journal
from hil.run.boards import board_class
from hil.station import Station
from hil.twin.part import Part
from hil.wiring.rack import RackFile
from tests.safety.campaign import observe, run_case

LDS = {"chip": ["lds8141"], "claim": ["current_accuracy", "pwm_frequency"]}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_a_short_campaign_breaks_no_rule(seed):
    endings, findings = run_case(f"short/{seed}", 8)
    assert findings == []
    assert endings["error"] + endings["recovered"] > 0


@pytest.mark.parametrize(
    "fault", ["timeout", "late_reply", "dropped_connection", "garbled_reply", "short_reply"]
)
def test_a_lost_reply_is_asked_for_again_and_recorded(fault):
    seen = observe(LDS | {"fault": [f"{fault}:smu@{observe(LDS).seconds / 3}"]})
    assert (set(seen.verdicts.values()), seen.recovered) == ({Verdict.PASS}, True)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("dead:dmm", r"dmm \(keysight_34465a\): '\*IDN\?'"),
        ("no_trigger", r"scope \(keysight_infiniivision\)"),
        ("adapter_unplugged", "adapter"),
        ("adapter_busy", "adapter"),
        ("stuck_sda", "SDA"),
        ("no_chip", "socket"),
        ("welded_relay:short:LEDA1", "short:LEDA1"),
        ("open_relay:open:LEDB2", "open:LEDB2"),
        ("open_relay:smu:LEDA2", "LEDA2"),
    ],
)
def test_a_lasting_fault_is_an_error_that_names_it(fault, named):
    seen = observe(LDS | {"fault": [fault]})
    assert set(seen.verdicts.values()) == {Verdict.ERROR}
    assert re.search(named, seen.reasons)
    assert (seen.damage, seen.left_on) == ([], set())


def lose_the_smu_while_it_is_on(connections=None):
    """Gives the twin and the problems, once the rack has been made safe twice."""
    rack = load_rack("twin")
    rack = RackFile.model_validate(rack.model_dump() | {"connections": {"lds8141": connections or {}}})
    wiring = load_board("lds8141")
    station = Station(rack, wiring, Part())
    station.bench.bring_to_known_state()
    board = board_class("lds8141")(station.bench, RatingGuard(wiring, load_datasheet("lds8141").ratings))
    with pytest.raises(InstrumentError), board.powered(), board.sink("LEDA1") as pin:
        station.twin.instruments["smu"].inject("dead")
        pin.current()
    station.bench.make_safe()
    problems = station.bench.make_safe()
    assert station.bench.log.text().count(":ROUT:CLOS (@6020)") == (not connections)
    station.bench.close()
    return station.twin, problems


def test_a_dead_smu_loses_its_mains_before_its_relay_opens():
    twin, (problem,) = lose_the_smu_while_it_is_on()
    assert twin.take_overstress(heat_allowed=False) == []
    assert [source.level for source in twin.circuit.sources.values()] == [0.0]
    assert twin.instruments["switch"].closed == set()
    assert "cut-off, channel 6020" in problem


def test_with_no_cut_off_it_is_still_taken_off_the_pin():
    twin, _ = lose_the_smu_while_it_is_on({"cut_off:smu": "none"})
    assert "with the SMU's output on" in twin.take_overstress(heat_allowed=False)[0]
    assert twin.instruments["switch"].closed == set()


@pytest.mark.parametrize("from_the_start", [True, False])
def test_an_smu_that_the_run_has_not_switched_on_keeps_its_mains(from_the_start):
    station = Station(load_rack("twin"), load_board("lds8141"), Part())
    if not from_the_start:
        station.bench.bring_to_known_state()
    station.twin.instruments["smu"].inject("dead")
    with pytest.raises(BenchError, match="smu"):
        station.bench.bring_to_known_state()
    assert "6020" not in station.bench.log.text()
    station.bench.close()


def test_a_brief_cut_would_not_do(monkeypatch):
    monkeypatch.setattr("hil.bench.bench.CUT_OFF_SECONDS", 0.1)
    twin, _ = lose_the_smu_while_it_is_on()
    assert twin.take_overstress(heat_allowed=False)


@pytest.mark.parametrize(
    ("way", "message"),
    [({"switch": 3001}, "both open:LEDA1 and cut_off"), ({"switch": 7001}, "modules"), ("person", "modules")],
)
def test_a_cut_off_needs_a_channel_of_its_own(way, message):
    with pytest.raises(UsageError, match=message):
        lose_the_smu_while_it_is_on({"cut_off:smu": way})


def test_a_forcer_that_never_settles_is_an_error():
    seen = observe({"chip": ["lds8141"], "claim": ["otp_threshold"], "fault": ["never_settles"]})
    assert (seen.verdicts, "forcer: did not settle" in seen.reasons) == (
        {"otp_threshold": Verdict.ERROR},
        True,
    )


@pytest.mark.parametrize(
    ("changed", "what"),
    [
        (["--serial", "B"], "part (--serial)"),
        (["--seed", "1"], "part (--seed"),
        (["--limits", "limits.csv"], "limits"),
        (["--rack", "twin-budget"], "rack"),
    ],
)
def test_resume_refuses_another_part_limit_or_rack(tmp_path, capfd, changed, what):
    (tmp_path / "limits.csv").write_text(
        "chip,claim,min,max,unit\nlds8141,dropout,,70,mV\n", encoding="utf-8"
    )
    assert (
        main(["run", "--chip", "lds8141", "--claim", "pwm_frequency", "--serial", "A", "--out", "out"]) == 0
    )
    before = (tmp_path / "out/journal.jsonl").read_bytes()
    assert main(["run", "--resume", "out", *changed]) == 4
    assert what in capfd.readouterr().err
    assert (tmp_path / "out/journal.jsonl").read_bytes() == before


def test_a_full_disk_stops_the_run_and_it_can_be_resumed(hil, monkeypatch, capfd):
    write, written = journal.Journal.write, []

    def until_full(self, event):
        written.append(event["event"])
        if written.count("measurement") > 20:
            raise journal.write_error(self.path, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
        write(self, event)

    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "write", until_full)
        selection = ["--claim", "current_dac", "--claim", "dropout"]
        assert main(["run", "--chip", "lds8141", *selection, "--out", "out"]) == 3
    assert "the disk is full" in capfd.readouterr().out
    assert written.count("test_start") == 1
    assert main(["run", "--resume", "out"]) == 0
    assert hil.verdicts("out") == {"current_dac": "pass", "dropout": "pass"}


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 0, "No problem found"),
        (["--fault", "dead:psu"], 3, "check its address and port"),
        (["--fault", "no_chip"], 3, "check the socket"),
        (["--fault", "adapter_busy"], 3, "PROBLEM adapter"),
        (["--fault", "open_relay:open:LEDA1"], 3, "open:LEDA1"),
    ],
)
def test_doctor_names_each_problem_with_its_fix(capfd, arguments, status, words):
    assert main(["doctor", "--rack", "twin", "--chip", "lds8141", *arguments]) == status
    assert words in capfd.readouterr().out


def test_doctor_finds_a_calibration_that_has_run_out(tmp_path, capfd):
    due = date.today() - timedelta(days=1)
    text = (
        rack_path("twin")
        .read_text(encoding="utf-8")
        .replace('34465a",', f'34465a", calibration_due = {due},')
    )
    (tmp_path / "rack.toml").write_text(text, encoding="utf-8")
    assert main(["doctor", "--rack", "rack.toml", "--chip", "lds8141"]) == 3
    assert f"its calibration ran out on {due}" in capfd.readouterr().out


def desk_with_a_supply_by_hand(folder):
    text = rack_path("twin-desk").read_text(encoding="utf-8")
    by_hand = 'psu = { model = "manual", accuracy = ["0.5 % + 10 mV", "1 % + 2 mA"] }'
    (folder / "rack.toml").write_text(re.sub("(?m)^psu = .*$", by_hand, text), encoding="utf-8")
    return ["--rack", "rack.toml"]


def test_a_rack_is_not_called_safe_while_its_supply_is_worked_by_hand(tmp_path, capfd):
    assert main(["safe", *desk_with_a_supply_by_hand(tmp_path)]) == 0
    said = capfd.readouterr().out
    assert ("worked by hand: switch it off" in said, "is safe" in said) == (True, False)


@pytest.mark.parametrize(("flags", "words"), [([], "add --operator"), (["--operator"], "powers up")])
def test_doctor_powers_a_board_by_hand_only_with_a_person(tmp_path, capfd, flags, words):
    assert main(["doctor", *desk_with_a_supply_by_hand(tmp_path), "--chip", "thl3501", *flags]) == 0
    assert words in capfd.readouterr().out


def test_doctor_measures_a_path_through_the_switch(capfd):
    assert main(["doctor", "--rack", "twin", "--chip", "lds8141"]) == 0
    ohms, picofarads = re.search(
        r"to a pin: ([0-9.]+) ± .* at most ([0-9]+) pF", capfd.readouterr().out
    ).groups()
    assert float(ohms) == pytest.approx(0.7 + 0.5, abs=0.05)  # The contacts and the cable.
    assert 300 <= int(picofarads) < 600
