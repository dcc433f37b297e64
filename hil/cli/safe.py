"""`hil safe`."""

import argparse
from contextlib import nullcontext

from hil.core.errors import ExitStatus
from hil.run.flags import FLAGS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rack", metavar="NAME|FILE", required=True, help="the rack to switch off")
    busy = parser.add_mutually_exclusive_group()
    busy.add_argument("--wait", **FLAGS["wait"])
    busy.add_argument(
        "--force", action="store_true", help="even if a run holds the rack, which may switch it on again"
    )


def main(args: argparse.Namespace) -> int:
    from hil.catalogue import chips_on, load_board, load_rack
    from hil.safety.guardian import left_to_a_person
    from hil.safety.lock import RackBusyError, rack_lock
    from hil.station import Station
    from hil.twin.part import Part

    rack = load_rack(args.rack)
    station = Station(rack, load_board(chips_on(rack)[0]), Part())
    station.bench.abandoned = True
    try:
        with nullcontext() if args.force else rack_lock(rack, wait=args.wait):
            problems = station.close()
    except RackBusyError as error:
        raise RackBusyError(f"{error}, stop that process (it then switches off), or add --force") from None
    for problem in problems:
        print(f"NOT known to be off: {problem}")
    if problems:
        print(f"{rack.title}: switch those off by hand. Everything else is off.")
        return ExitStatus.BENCH_BROKE
    done = "outputs off, pins released, relays open, any forcer heading for ambient"
    if left := left_to_a_person(rack):
        print(f"{rack.title}: {done}{left}.")
    else:
        print(f"{rack.title} is safe: {done}.")
    return ExitStatus.OK
