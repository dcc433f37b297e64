"""Finds open and shorted LEDs, and holds the shorted channels off."""

from collections.abc import Sequence

from hil.twin.chip import ChipTwin
from hil.twin.chips.lds81x1.registers import OPEN, SHORTED, Registers
from hil.twin.chips.lds81x1.sources import Sources
from hil.twin.loads import operating_point
from hil.twin.nets import Net

_TEST_AMPS = 1e-3
_OPEN_HEADROOM = 0.05


class Diagnostics:
    def __init__(self, chip: ChipTwin, nets: Sequence[Net], registers: Registers, sources: Sources) -> None:
        self._chip = chip
        self._nets = nets
        self._registers = registers
        self._sources = sources
        self._channels = range(len(nets))
        self._never_held = chip.part.place("short_not_disabled", self._channels)
        self.held_off: set[int] = set()

    def run(self) -> None:
        chip = self._chip
        volts = [self._test(channel) for channel in self._channels]
        shorted = {n for n in self._channels if volts[n] < self._short_volts()}
        top = chip.nominal_supply if chip.has("open_threshold_fixed") else chip.supply
        opened = {n for n in self._channels if volts[n] > top - _OPEN_HEADROOM}
        if chip.has("only_one_short_found"):
            shorted = set(sorted(shorted)[:1])
        self._registers[SHORTED] = self._flags(shorted, "short")
        self._registers[OPEN] = self._flags(opened, "open")
        kept = self.held_off if chip.has("short_not_restored") else set()
        self.held_off = kept | {n for n in shorted if n != self._never_held}

    def restore(self) -> bool:
        """Let go of the channels whose short has gone, and say whether there were any."""
        chip = self._chip
        if chip.has("short_not_restored") or chip.has("short_restored_only_on_request"):
            return False
        mended = {n for n in self.held_off if self._test(n) >= self._short_volts()}
        self.held_off -= mended
        if chip.choice("restore_clears_flag"):
            self._registers[SHORTED] &= ~sum(1 << n for n in mended)
        return bool(mended)

    def _short_volts(self) -> float:
        chip = self._chip
        follows = chip.supply / chip.nominal_supply if chip.has("short_threshold_follows_supply") else 1.0
        return follows * chip.value("short_threshold")

    def _test(self, channel: int) -> float:
        """The pin's voltage during a pulse of the test current."""
        net = self._nets[channel]
        if net.node.rails:
            return net.node.on
        return operating_point((*net.node.loads(True, net), self._sources.load(channel, _TEST_AMPS)))

    def _flags(self, channels: set[int], kind: str) -> int:
        dead = self._chip.part.place(f"{kind}_flag_dead", self._channels)
        crossed = self._chip.part.place(f"{kind}_flag_on_neighbour", self._channels)
        return sum({1 << (n ^ 1 if n == crossed else n) for n in channels if n != dead})
