"""The command word's bits, and the instructions that pulses under LAT stand for."""

from enum import Enum, IntEnum

CHANNELS = 16
WORD_BITS = 16
ALL_ONES = 0xFFFF

DEFAULT_COMMAND = 0x02B0
SIXTEEN_LATCHES = 1 << 15
NO_REXT_SHUTOFF = 1 << 14
INTERNAL_GCK = 1 << 13
PLAIN_PWM = 1 << 12
COUNTER_RESET = 1 << 11
MANUAL_SYNC = 1 << 10
GAIN_SHIFT = 4
SHORT_SHIFT = 2
ZERO_DATA_SLEEP = 1 << 1
WATCHDOG = 1 << 0


class Instruction(IntEnum):
    """By the clocks under LAT. One clock more means the same."""

    DATA_LATCH = 0
    GLOBAL_LATCH = 2
    READ = 6
    RETURN_TO_NORMAL = 8
    WRITE_COMMAND = 10
    RESET_COUNTER = 12
    DETECT = 14


class Detection(Enum):
    """By the DI pulses that follow the clocks of `Instruction.DETECT`."""

    OPEN = 2
    SHORT = 4
    GROUND_SHORT = 6
    THERMAL = 8
    SMART = 10
    SLEEP = 12
    REXT = 14


INSTRUCTIONS = {each + extra: each for each in Instruction for extra in (0, 1)}
DETECTIONS = {each.value: each for each in Detection}
LED_DETECTIONS = (Detection.OPEN, Detection.SHORT, Detection.GROUND_SHORT, Detection.SMART)
