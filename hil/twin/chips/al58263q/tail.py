"""The devices after the second, which have registers but no pins."""

from hil.twin.chip import ChipTwin
from hil.twin.chips.al58263q.command import ALL_ONES, LED_DETECTIONS, Detection
from hil.twin.chips.al58263q.defects import Flaws
from hil.twin.chips.al58263q.diagnostics import ThermalAlarm, status_report
from hil.twin.chips.al58263q.grayscale import GckPin
from hil.twin.chips.al58263q.registers import Registers, Shifter


class Tail:
    def __init__(self, chip: ChipTwin, length: int, flaws: Flaws, gck: GckPin) -> None:
        self.shifter = Shifter(length)
        self.alarm = ThermalAlarm(chip, flaws)
        self._gck = gck
        self._far_first = [Registers(chip, flaws) for _ in range(length)]

    def reset(self) -> None:
        self.shifter.clear()
        for registers in self._far_first:
            registers.reset()

    def execute(self, clocks: int) -> None:
        for registers, word in zip(self._far_first, self.shifter.words(), strict=True):
            registers.execute(clocks, word)

    def readback(self) -> list[int]:
        return [word for registers in self._far_first for word in registers.readback()]

    def reports(self, detection: Detection) -> list[int]:
        if detection in LED_DETECTIONS:
            return [ALL_ONES] * len(self._far_first)
        error = detection is Detection.THERMAL and self.alarm.hot
        return [
            status_report(error=error, watchdog_tripped=not self._gck.watchdog_left(registers))
            for registers in self._far_first
        ]
