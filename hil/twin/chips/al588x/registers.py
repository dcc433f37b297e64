"""The register map, and the registers that keep what is written."""

from hil.twin.chip import ChipTwin

SLOTS = 36
CONFIG0, CONFIG1, BANK_ENABLES, BANK_BRIGHTNESS, BANK_COLOR = 0x00, 0x01, (0x02, 0x03), 0x04, 0x05
BRIGHTNESS, COLOR, RESET = 0x08, 0x14, 0x38
FLAG, DIMMING, FAULT_WAIT, MASK_AND_CLEAR = 0x65, 0x66, 0x67, 0x68
OPEN_MASKS = (0x6A, 0x6B, 0x6C, 0x6D, 0x6E)
SHORT_MASKS = (0x6F, 0x70, 0x71, 0x74, 0x75)
OPEN_FLAGS, SHORT_FLAGS = range(0x76, 0x7B), range(0x7B, 0x80)

CHIP_EN = 0x40
PHASE_SHIFT, LOG_SCALE, POWER_SAVE, BIT3, DITHER, MAX_CURRENT, GLOBAL_OFF = 0x80, 0x20, 0x10, 8, 4, 2, 1
CLR_FAULT, CLR_POR = 0x02, 0x01


class Registers:
    def __init__(self, chip: ChipTwin, slots: tuple[int, ...]) -> None:
        modules = sorted({slot // 3 for slot in slots})
        colors = [COLOR + slot for slot in slots]
        brightnesses = [BRIGHTNESS + module for module in modules]
        self._writable = _writable_bits(slots, modules)
        self._writable |= dict.fromkeys((*colors, *brightnesses), 0xFF)
        if chip.choice("reserved_bits"):
            self._writable = dict.fromkeys(self._writable, 0xFF)
        self._defaults = bytearray(256)
        self._defaults[CONFIG1] = 0xAE
        for address in (BANK_BRIGHTNESS, *brightnesses):
            self._defaults[address] = 0xFF

        place = chip.part.place
        if wrong := place("wrong_default", brightnesses):
            self._defaults[wrong] = 0x7F
        if stuck := place("register_bit_stuck", [(address, bit) for address in colors for bit in range(8)]):
            self._writable[stuck[0]] &= ~(1 << stuck[1])
        self._alias = place("registers_aliased", [(a, a ^ 4) for a in colors if a ^ 4 in colors])
        self._missed_by_soft_reset = place("soft_reset_misses_register", colors)
        self.values = self._defaults.copy()

    def exists(self, address: int) -> bool:
        return address in self._writable or address in (RESET, FLAG, *OPEN_FLAGS, *SHORT_FLAGS)

    def reset(self, *, soft: bool = False) -> None:
        before = self.values.copy()
        self.values[:] = self._defaults
        if soft and (missed := self._missed_by_soft_reset):
            self.values[missed] = before[missed]

    def store(self, address: int, value: int) -> list[int]:
        """Gives the addresses whose contents changed."""
        changed = []
        for each in self._alias if self._alias and address == self._alias[0] else (address,):
            kept = value & self._writable.get(each, 0)
            if kept != self.values[each]:
                self.values[each] = kept
                changed.append(each)
        return changed

    def bits(self, addresses: tuple[int, ...]) -> int:
        """Several registers as one number, with the first as its lowest byte."""
        return int.from_bytes([self.values[address] for address in addresses], "little")


def _writable_bits(slots: tuple[int, ...], modules: list[int]) -> dict[int, int]:
    writable = {CONFIG0: CHIP_EN, CONFIG1: 0xFF, DIMMING: 0x3F, FAULT_WAIT: 0x03, MASK_AND_CLEAR: 0x7F}
    writable |= dict.fromkeys(range(BANK_BRIGHTNESS, BANK_COLOR + 3), 0xFF)
    # The smaller part needs the open masks of the channels that it lacks.
    for addresses, used in ((BANK_ENABLES, modules), (OPEN_MASKS, range(SLOTS)), (SHORT_MASKS, slots)):
        for bit in used:
            writable[addresses[bit // 8]] = writable.get(addresses[bit // 8], 0) | 1 << bit % 8
    return writable
