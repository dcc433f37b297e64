"""An FTDI adapter as a pyusb backend: give it to `usb.core.find(backend=...)`."""

import errno
import os
from array import array
from dataclasses import dataclass

from usb.core import USBError, USBTimeoutError

from hil.core.clock import VirtualClock
from hil.core.errors import UsageError, unknown
from hil.twin.adapter.descriptors import SERIAL, DescribedBackend, string_descriptor
from hil.twin.adapter.faults import FAULTS
from hil.twin.adapter.models import (
    BULK_BYTE_SECONDS,
    BULK_SECONDS,
    CONTROL_SECONDS,
    find_model,
)
from hil.twin.adapter.port import STATUS, Port
from hil.twin.adapter.shifter import Unwired
from hil.twin.terminals import PortPins

_STANDARD_IN, _VENDOR_OUT, _VENDOR_IN = 0x80, 0x40, 0xC0
_GET_DESCRIPTOR, _STRING = 0x06, 0x03
_RESET, _MODEM_STATUS, _SET_LATENCY, _GET_LATENCY, _SET_MODE = 0x00, 0x05, 0x09, 0x0A, 0x0B
_UART_SETTINGS = (0x01, 0x02, 0x03, 0x04, 0x06, 0x07)
_PURGE_COMMANDS, _PURGE_REPLIES = 1, 2
_MODE_UART, _MODE_MPSSE = 0, 2


@dataclass(eq=False)
class Handle:
    """One opening of the adapter. It does not survive unplugging."""

    plugging: int


def _usb_error(code: int) -> Exception:
    error: Exception = USBError(os.strerror(code), errno=code)
    return error


class AdapterBackend(DescribedBackend):
    """Port 1 is wired to `pins`, and any others to nothing.

    `exchanges` counts round trips: reads that follow a write. `empty_reads` counts reads that brought only
    status bytes, each of which cost the latency timer.
    """

    def __init__(self, model: str, clock: VirtualClock, pins: PortPins) -> None:
        self.model = find_model(model)
        self.exchanges = 0
        self.empty_reads = 0
        self._clock = clock
        self._faults: set[str] = set()
        self._ports = [Port(self.model, clock, pins, self._faults)]
        self._ports += [Port(self.model, clock, Unwired(), set()) for _ in range(self.model.ports - 1)]
        self._holders: dict[int, Handle] = {}
        self._plugging = 0
        self._written = False

    def inject(self, fault: str) -> None:
        """Give the adapter one of `FAULTS`. Those of pins and replies strike port 1."""
        if fault not in FAULTS:
            raise UsageError(unknown("adapter fault", fault, FAULTS))
        self._faults.add(fault)
        if fault == "adapter_unplugged":
            self._plugging += 1
            self._holders.clear()
            for port in self._ports:
                port.lose_power()

    def heal(self) -> None:
        if "adapter_unplugged" in self._faults:
            for port in self._ports:
                port.enter_uart_mode()
        self._faults.clear()
        self._ports[0].release_late_reply()

    def enumerate_devices(self) -> list[str]:
        return [] if "adapter_unplugged" in self._faults else [SERIAL]

    def open_device(self, dev: object) -> Handle:
        if "adapter_unplugged" in self._faults:
            raise _usb_error(errno.ENODEV)
        return Handle(self._plugging)

    def close_device(self, handle: Handle) -> None:
        """Frees its claims. The pins stay as they are, as they do when a program dies."""
        self._holders = {number: holder for number, holder in self._holders.items() if holder is not handle}

    def set_configuration(self, handle: Handle, config_value: int) -> None:
        self._check_plugged(handle)

    def get_configuration(self, handle: Handle) -> int:
        self._check_plugged(handle)
        return 1

    def claim_interface(self, handle: Handle, intf: int) -> None:
        self._port(handle, intf)
        if "adapter_busy" in self._faults:
            raise _usb_error(errno.EBUSY)
        self._holders[intf] = handle

    def release_interface(self, handle: Handle, intf: int) -> None:
        self._port(handle, intf)
        self._holders.pop(intf, None)

    def bulk_write(self, handle: Handle, ep: int, intf: int, data: "array[int]", timeout: int) -> int:
        port = self._port(handle, intf)
        if "adapter_timeout" in self._faults:
            raise self._time_out(timeout)
        self._clock.sleep(BULK_SECONDS + len(data) * BULK_BYTE_SECONDS, "usb")
        self._written = True
        taken = port.write(bytes(data))
        if taken < len(data):
            # Like libusb, report a timeout as an error only if nothing at all got through.
            error = self._time_out(timeout)
            if not taken:
                raise error
        return taken

    def bulk_read(self, handle: Handle, ep: int, intf: int, buff: "array[int]", timeout: int) -> int:
        port = self._port(handle, intf)
        if "adapter_timeout" in self._faults:
            raise self._time_out(timeout)
        transfer = port.read(len(buff))
        self._clock.sleep(BULK_SECONDS + len(transfer) * BULK_BYTE_SECONDS, "usb")
        self.exchanges += self._written
        self._written = False
        self.empty_reads += len(transfer) <= len(STATUS)
        buff[: len(transfer)] = array("B", transfer)
        return len(transfer)

    def ctrl_transfer(
        self,
        handle: Handle,
        request_type: int,
        request: int,
        value: int,
        index: int,
        data: "array[int]",
        timeout: int,
    ) -> int:
        self._check_plugged(handle)
        self._clock.sleep(CONTROL_SECONDS, "usb")
        number = max(index & 0xFF, 1) - 1
        answer = None
        if (request_type, request, value >> 8) == (_STANDARD_IN, _GET_DESCRIPTOR, _STRING):
            answer = string_descriptor(self.model, value & 0xFF)
        elif (request_type, request) == (_VENDOR_IN, _MODEM_STATUS):
            answer = STATUS
        elif (request_type, request) == (_VENDOR_IN, _GET_LATENCY):
            answer = bytes((self._port(handle, number).latency_ms,))
        elif request_type == _VENDOR_OUT and self._configure(handle, number, request, value):
            answer = b""
        if answer is None:
            raise _usb_error(errno.EPIPE)  # How a device's refusal reaches the host.
        answer = answer[: len(data)]
        data[: len(answer)] = array("B", answer)
        return len(answer)

    def _configure(self, handle: Handle, number: int, request: int, value: int) -> bool:
        port = self._port(handle, number)
        if request == _RESET and value <= _PURGE_REPLIES:
            if value != _PURGE_REPLIES:
                port.purge_commands()
            if value != _PURGE_COMMANDS:
                port.purge_replies()
        elif request == _SET_LATENCY and 1 <= value <= 255:
            port.latency_ms = value
        elif request == _SET_MODE and value >> 8 == _MODE_UART:
            port.enter_uart_mode()
        elif request == _SET_MODE and value >> 8 == _MODE_MPSSE and number < self.model.mpsse_ports:
            port.enter_mpsse_mode()
        else:
            return request in _UART_SETTINGS
        return True

    def _check_plugged(self, handle: Handle) -> None:
        if handle.plugging != self._plugging:
            raise _usb_error(errno.ENODEV)

    def _port(self, handle: Handle, number: int) -> Port:
        """pyftdi resets a port before it claims it, so a claim keeps out control requests as well."""
        self._check_plugged(handle)
        if not 0 <= number < len(self._ports):
            raise _usb_error(errno.ENOENT)
        if self._holders.get(number, handle) is not handle:
            raise _usb_error(errno.EBUSY)
        return self._ports[number]

    def _time_out(self, milliseconds: int) -> Exception:
        self._clock.sleep(milliseconds / 1000, "usb")
        error: Exception = USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        return error
