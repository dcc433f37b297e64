"""The FTDI parts that are emulated, and the timings assumed for them."""

from typing import NamedTuple

from hil.core.errors import UsageError, unknown

PIN_COMMAND_SECONDS = 0.5e-6
BULK_SECONDS = 125e-6
BULK_BYTE_SECONDS = 1 / 30e6
CONTROL_SECONDS = 250e-6
LATE_REPLY_SECONDS = 6.0

ASSUMED_TIMINGS: dict[str, float] = {
    "MPSSE command that sets or reads pins (undocumented; pyftdi assumes the same)": PIN_COMMAND_SECONDS,
    "USB bulk transfer, either way (one high-speed microframe)": BULK_SECONDS,
    "each byte of a USB bulk transfer (30 MB/s)": BULK_BYTE_SECONDS,
    "USB control request (two microframes)": CONTROL_SECONDS,
    "delay of an injected late reply (longer than pyftdi's USB timeout)": LATE_REPLY_SECONDS,
}
"""In seconds. None was measured on an adapter."""


class Model(NamedTuple):
    name: str
    product: str
    product_id: int
    release: int
    ports: int
    mpsse_ports: int
    pin_mask: int
    fifo_bytes: int
    drive_zero: bool


MODELS = {
    model.name: model
    for model in (
        Model("FT232H", "Single RS232-HS", 0x6014, 0x0900, 1, 1, 0xFFFF, 1024, drive_zero=True),
        Model("FT2232H", "Dual RS232-HS", 0x6010, 0x0700, 2, 2, 0xFFFF, 4096, drive_zero=False),
        Model("FT4232H", "Quad RS232-HS", 0x6011, 0x0800, 4, 2, 0x00FF, 2048, drive_zero=False),
    )
}


def find_model(name: str) -> Model:
    if name.upper() not in MODELS:
        raise UsageError(unknown("adapter model", name, MODELS))
    return MODELS[name.upper()]
