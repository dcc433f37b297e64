"""Makes the pytest fixture that brings a chip up."""

from collections.abc import Iterator
from typing import Any

import pytest

from hil.bench.board import Board
from hil.core.errors import UsageError
from hil.lab import lab_module
from hil.plugin.runner import RUNNER

_BOARD_CLASSES: dict[str, type[Board]] = {}


def board_fixture(chip: str, kind: type[Board]) -> Any:
    """The fixture named `chip`: a `kind`, powered and in its known state, and always powered down."""
    _BOARD_CLASSES[chip] = kind

    def fixture(request: pytest.FixtureRequest, hil_target: object) -> Iterator[Board]:
        with request.config.stash[RUNNER].board(kind, request.node) as board:
            yield board

    fixture.__doc__ = f"The {chip} board, powered and in its known state."
    return pytest.fixture(name=chip)(fixture)


def board_class(chip: str) -> type[Board]:
    """The class behind a chip's fixture, for bringing the board up outside pytest."""
    module = lab_module("fixtures", chip, "fixture file")
    if chip not in _BOARD_CLASSES:
        raise UsageError(
            f'{module.__file__}: expected a line like {chip} = board_fixture("{chip}", YourBoard)'
        )
    return _BOARD_CLASSES[chip]
