"""Finds a chip's twin, and checks what `--set` and `--defect` ask of it."""

import importlib
import importlib.util
from collections.abc import Collection

from hil.core.errors import UsageError, unknown
from hil.lab import lab_files, lab_module
from hil.twin.chip import ChipTwin
from hil.twin.part import Part


def chip_twin(chip: str) -> type[ChipTwin]:
    """The class named `chip` in a lab's `twins/<chip>.py`, or else among the bundled twins."""
    if chip in lab_files("twins/*.py"):
        module = lab_module("twins", chip, "twin")
    elif importlib.util.find_spec(f"hil.twin.chips.{chip}"):
        module = importlib.import_module(f"hil.twin.chips.{chip}")
    else:
        raise UsageError(f"{chip} has no twin; add twins/{chip}.py to the lab, or run it with --rack FILE")
    for each in vars(module).values():
        if isinstance(each, type) and issubclass(each, ChipTwin) and each.name == chip:
            return each
    raise UsageError(f'{module.__file__}: expected a ChipTwin subclass with name = "{chip}"')


def check_part(part: Part, chips: Collection[str]) -> None:
    """Each parameter and defect must belong to at least one of the chips."""
    twins = [chip_twin(chip) for chip in chips]
    parameters = {name: parameter for twin in twins for name, parameter in twin.parameters.items()}
    for name, value in part.overrides.items():
        if name not in parameters:
            raise UsageError(f"--set: {unknown('parameter', name, parameters)}")
        if parameters[name].positive and value <= 0:
            raise UsageError(f"--set: {name} must be above zero, got {value:g}")
    defects = {name for twin in twins for name in twin.defects}
    for name in sorted(part.defects - defects):
        raise UsageError(f"--defect: {unknown('defect', name, defects)} (`hil qualify --list` has them all)")
