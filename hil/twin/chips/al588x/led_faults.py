"""The open and short detectors, with their flags and masks."""

from collections.abc import Callable, Iterable
from functools import partial

from hil.twin.chip import ChipTwin
from hil.twin.chips.al588x import registers as reg
from hil.twin.chips.al588x.sinks import Sinks, channel_spread

_COMPARATOR_OFFSETS = {"open": 0.25, "short": 0.45}


class Detector:
    """One kind of fault, `open` or `short`, on every channel. Bit n of a set of flags is slot n."""

    def __init__(
        self, kind: str, chip: ChipTwin, registers: reg.Registers, sinks: Sinks, report: Callable[[], None]
    ) -> None:
        self._kind, self._chip, self._report = kind, chip, report
        self._registers, self._sinks = registers, sinks
        self._masks = reg.OPEN_MASKS if kind == "open" else reg.SHORT_MASKS
        slots, place = tuple(sinks.pins), chip.part.place
        self._parameter = f"{kind}_threshold"
        self._spread = channel_spread(chip, self._parameter, slots, 0.02)
        self._present = sum(1 << slot for slot in slots)
        self._absent = (1 << reg.SLOTS) - 1 & ~self._present if kind == "open" else 0
        self._faulty: set[int] = set()
        self._lasting: set[int] = set()
        """Those whose fault has outlasted the wait."""
        self._flags = 0

        self._dead = place(f"{kind}_detector_dead", slots)
        self._offset = place(f"{kind}_comparator_offset", slots)
        self._miswired = place(f"{kind}_flag_on_neighbour", slots)
        self._unmaskable = _bit(place(f"{kind}_mask_ignored", slots))
        self._unclearable = _bit(place("flag_never_clears", slots))
        self._unfiltered = place("fault_unfiltered", slots)
        self._lost_wait_bit = place("fault_wait_bit_stuck", (1, 2)) or 0
        self._no_summary = place("summary_flag_dead", ("open", "short")) == kind

    @property
    def channel_flags(self) -> int:
        return self._flags & self._present

    @property
    def summary(self) -> bool:
        if self._no_summary:
            return False
        if self._chip.choice("channel_mask") == "the pin" and self.channel_flags:
            return True
        return self.unmasked

    @property
    def unmasked(self) -> bool:
        return bool(self._flags and self._flags & (~self._registers.bits(self._masks) | self._unmaskable))

    def threshold(self, slot: int) -> float:
        offset = _COMPARATOR_OFFSETS[self._kind] if slot == self._offset else 0.0
        return self._chip.value(self._parameter) * self._spread[slot] + offset

    def watch(self, slots: Iterable[int]) -> None:
        chip, sinks = self._chip, self._sinks
        supply = chip.nominal_supply if chip.has("short_threshold_fixed") else chip.supply
        for slot in slots if sinks.lit or self._faulty else ():
            faulty = False
            if slot in sinks.lit and slot != self._dead:
                volts = chip.volts(sinks.pins[slot])
                faulty = (volts if self._kind == "open" else supply - volts) < self.threshold(slot)
            if faulty != (slot in self._faulty):
                self._note(slot, faulty)
        self.watch_absent()

    def watch_absent(self) -> None:
        """The sinks that the smaller package leaves unconnected look open. They share the slot `SLOTS`."""
        if self._absent:
            faulty = bool(self._sinks.lit and self._absent & ~self._registers.bits(self._masks))
            if faulty != (reg.SLOTS in self._faulty):
                self._note(reg.SLOTS, faulty)

    def clear(self) -> None:
        self._flags &= self._unclearable
        for slot in sorted(self._lasting):
            if self._chip.choice("lasting_fault") == "nothing":
                self._flags |= self._flag_of(slot)
            else:
                self._note(slot, True)

    def hold_clear(self) -> None:
        self._flags &= self._unclearable

    def reset(self) -> None:
        for slot in list(self._faulty):
            self._note(slot, False)
        self._flags = 0

    def _note(self, slot: int, faulty: bool) -> None:
        chip, timer = self._chip, f"{self._kind} {slot}"
        self._lasting.discard(slot)
        if faulty:
            self._faulty.add(slot)
            periods = 8 * (1 + (self._registers.values[reg.FAULT_WAIT] & 3 & ~self._lost_wait_bit))
            wait = periods * self._sinks.period * (1.0 + chip.value("fault_wait"))
            chip.after(timer, 0.0 if slot == self._unfiltered else max(wait, 0.0), partial(self._latch, slot))
            return
        self._faulty.discard(slot)
        chip.cancel(timer)
        if chip.has("flags_clear_themselves"):
            self._flags &= ~self._flag_of(slot)
            self._report()

    def _latch(self, slot: int) -> None:
        self._lasting.add(slot)
        self._flags |= self._flag_of(slot)
        self._report()

    def _flag_of(self, slot: int) -> int:
        if slot == reg.SLOTS:
            return self._absent
        if slot == self._miswired:
            slot += 1 if slot + 1 in self._sinks.pins else -1
        return 1 << slot


def _bit(slot: int | None) -> int:
    return 0 if slot is None else 1 << slot
