"""The far end of the wire: an adapter, instruments, a board circuit and chips, in software.

What this module exports is for a lab's own twins. Names load on first use.
"""

from typing import TYPE_CHECKING

from hil.core.lazy import lazy_exports

if TYPE_CHECKING:
    from hil.twin.catalogue import bundled_twin as bundled_twin
    from hil.twin.chip import ChipTwin as ChipTwin
    from hil.twin.chip import Rating as Rating
    from hil.twin.i2c import I2cTarget as I2cTarget
    from hil.twin.i2c import RegisterFile as RegisterFile
    from hil.twin.i2c_chip import I2cChipTwin as I2cChipTwin
    from hil.twin.instruments.instrument import ScpiTwin as ScpiTwin
    from hil.twin.instruments.scpi.commands import command as command
    from hil.twin.instruments.scpi.errors import ScpiError as ScpiError
    from hil.twin.loads import current_sink as current_sink
    from hil.twin.loads import current_source as current_source
    from hil.twin.loads import resistor as resistor
    from hil.twin.part import Choice as Choice
    from hil.twin.part import Defect as Defect
    from hil.twin.part import Parameter as Parameter
    from hil.twin.spi import SpiTarget as SpiTarget
    from hil.twin.terminals import Source as Source
    from hil.twin.waves import Wave as Wave
else:
    __all__, __getattr__ = lazy_exports(
        __name__,
        {
            "hil.twin.catalogue": ["bundled_twin"],
            "hil.twin.chip": ["ChipTwin", "Rating"],
            "hil.twin.i2c_chip": ["I2cChipTwin"],
            "hil.twin.instruments.instrument": ["ScpiTwin"],
            "hil.twin.instruments.scpi.commands": ["command"],
            "hil.twin.instruments.scpi.errors": ["ScpiError"],
            "hil.twin.loads": ["current_sink", "current_source", "resistor"],
            "hil.twin.part": ["Choice", "Defect", "Parameter"],
            "hil.twin.i2c": ["I2cTarget", "RegisterFile"],
            "hil.twin.spi": ["SpiTarget"],
            "hil.twin.terminals": ["Source"],
            "hil.twin.waves": ["Wave"],
        },
    )
