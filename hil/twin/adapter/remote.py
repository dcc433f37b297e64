"""The client of an emulated adapter on loopback TCP. Each opening of the device is one connection."""

import errno
import ipaddress
import os
import socket
import threading
from array import array
from contextlib import closing, suppress
from typing import Self

from usb.core import USBError, USBTimeoutError

from hil.core.errors import UsageError
from hil.twin.adapter.descriptors import SERIAL, DescribedBackend
from hil.twin.adapter.messages import MAX_PAYLOAD_BYTES, Call, Message, receive, send_at_once
from hil.twin.adapter.models import MODELS


class _Link:
    def __init__(self, host: str, port: int, patience: float) -> None:
        self._where = f"the twin's adapter at {host}:{port}"
        self._patience = patience
        self._lock = threading.Lock()
        self._unread = bytearray()
        self._ticket = 0
        try:
            self._sock = socket.create_connection((host, port), patience)
        except OSError as error:
            message = f"cannot reach {self._where} ({error}); is `hil twin serve` running?"
            raise USBError(message, errno=errno.ENODEV) from error
        send_at_once(self._sock)

    def call(self, call: Call, *numbers: int, payload: bytes = b"", timeout_ms: int = 0) -> Message:
        with self._lock:
            self._ticket += 1
            try:
                self._sock.settimeout(self._patience + timeout_ms / 1000)
                self._sock.sendall(Message(self._ticket, call, (timeout_ms, *numbers), payload).encode())
                # Ctrl-C can leave an earlier reply unread, and the link is still needed to power down.
                while (reply := receive(self._sock, self._unread)).ticket != self._ticket:
                    pass
            except OSError as error:
                self.close()
                raise USBError(f"lost the link to {self._where} ({error})", errno=errno.ENODEV) from error
        if reply.code == errno.ETIMEDOUT:
            raise USBTimeoutError("Operation timed out", errno=reply.code)
        if reply.code:
            raise USBError(os.strerror(reply.code), errno=reply.code)
        return reply

    def close(self) -> None:
        self._sock.close()


class RemoteBackend(DescribedBackend):
    """A pyusb backend for a served adapter. It connects when it is first used.

    The link counts as lost if the server is silent for `patience` seconds beyond a transfer's own timeout.
    """

    def __init__(self, host: str, port: int, patience: float = 5.0) -> None:
        host = "127.0.0.1" if host == "localhost" else host
        try:
            loopback = ipaddress.ip_address(host).is_loopback
        except ValueError:
            loopback = False
        if not loopback:
            raise UsageError(f"the twin's adapter is served on loopback only; use 127.0.0.1, not {host!r}")
        if not 0 < port < 65536:
            raise UsageError(f"the twin's adapter needs a TCP port from 1 to 65535, not {port}")
        self._host, self._port, self._patience = host, port, patience

    @classmethod
    def from_url(cls, url: str) -> Self:
        host, _, port = url.removeprefix("twin://").rpartition(":")
        if not (url.startswith("twin://") and host and port.isdecimal()):
            raise UsageError(f"{url!r} is not a served adapter's address; expected twin://127.0.0.1:PORT")
        return cls(host.strip("[]"), int(port))

    def enumerate_devices(self) -> list[str]:
        with closing(_Link(self._host, self._port, self._patience)) as link:
            model = MODELS.get(link.call(Call.ENUMERATE).payload.decode("ascii", "replace"))
        if model is None:
            return []
        self.model = model
        return [SERIAL]

    def open_device(self, dev: object) -> _Link:
        link = _Link(self._host, self._port, self._patience)
        try:
            link.call(Call.OPEN)
        except USBError:
            link.close()
            raise
        return link

    def close_device(self, link: _Link) -> None:
        # Waiting for the reply means that the port is free by the time this returns.
        with closing(link), suppress(USBError):
            link.call(Call.CLOSE)

    def set_configuration(self, link: _Link, config_value: int) -> None:
        link.call(Call.CONFIGURATION)

    def get_configuration(self, link: _Link) -> int:
        return link.call(Call.CONFIGURATION).numbers[0]

    def claim_interface(self, link: _Link, intf: int) -> None:
        link.call(Call.CLAIM, intf)

    def release_interface(self, link: _Link, intf: int) -> None:
        link.call(Call.RELEASE, intf)

    def bulk_write(self, link: _Link, ep: int, intf: int, data: "array[int]", timeout: int) -> int:
        payload = bytes(data[:MAX_PAYLOAD_BYTES])
        return link.call(Call.WRITE, ep, intf, payload=payload, timeout_ms=timeout).numbers[0]

    def bulk_read(self, link: _Link, ep: int, intf: int, buff: "array[int]", timeout: int) -> int:
        return _fill(buff, link.call(Call.READ, ep, intf, len(buff), timeout_ms=timeout).payload)

    def ctrl_transfer(
        self,
        link: _Link,
        request_type: int,
        request: int,
        value: int,
        index: int,
        data: "array[int]",
        timeout: int,
    ) -> int:
        setup = (request_type, request, value, index)
        return _fill(data, link.call(Call.CONTROL, *setup, payload=bytes(data), timeout_ms=timeout).payload)


def _fill(buffer: "array[int]", data: bytes) -> int:
    buffer[: len(data)] = array("B", data)
    return len(data)
