"""The LDS8161's twin: three banks of two channels."""

from hil.twin.chips.lds81x1.chip import Lds81x1
from hil.twin.chips.lds81x1.parameters import PARAMETERS
from hil.twin.part import Parameter


class Lds8161(Lds81x1):
    name = "lds8161"
    analog_pins = ("VIN", "LEDA1", "LEDA2", "LEDB1", "LEDB2", "LEDC1", "LEDC2")
    parameters = PARAMETERS | {
        "full_load": Parameter(0.192, positive=True),
        "full_load.shorted": Parameter(0.192, positive=True),
        "quiescent_current.full_load": Parameter(0.6e-3, 0.575e-3, 0.625e-3, 1e-5, 2e-7, positive=True),
        "quiescent_current.half_load": Parameter(0.45e-3, 0.43e-3, 0.47e-3, 1e-5, 2e-7, positive=True),
    }
