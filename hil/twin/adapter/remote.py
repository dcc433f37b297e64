"""The emulated adapter over loopback TCP. Each opening of the device is one connection.

A message is a header of numbers and then plain bytes. Every request gets one reply, with the same ticket.
"""

import errno
import ipaddress
import os
import socket
import struct
import threading
from array import array
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, suppress
from enum import IntEnum
from typing import NamedTuple, Self

from usb.core import USBError, USBTimeoutError

from hil.core.errors import UsageError
from hil.twin.adapter.backend import AdapterBackend, Handle
from hil.twin.adapter.descriptors import SERIAL, DescribedBackend
from hil.twin.adapter.models import MODELS

_MAGIC = b"hil1"
_HEADER = struct.Struct("<4s8I")
_MAX_PAYLOAD_BYTES = 1 << 20


class _Call(IntEnum):
    ENUMERATE = 1
    OPEN = 2
    CLOSE = 3
    CONFIGURATION = 4
    CLAIM = 5
    RELEASE = 6
    WRITE = 7
    READ = 8
    CONTROL = 9


class _Message(NamedTuple):
    ticket: int
    code: int
    """The call in a request; an errno, or 0, in a reply."""
    numbers: tuple[int, ...] = ()
    payload: bytes = b""

    def encode(self) -> bytes:
        numbers = (*self.numbers, 0, 0, 0, 0, 0)[:5]
        return _HEADER.pack(_MAGIC, len(self.payload), self.ticket, self.code, *numbers) + self.payload


def _receive(sock: socket.socket, unread: bytearray) -> _Message:
    while True:
        if len(unread) >= _HEADER.size:
            magic, length, ticket, code, *numbers = _HEADER.unpack_from(unread)
            if magic != _MAGIC or length > _MAX_PAYLOAD_BYTES:
                raise ConnectionError("the other end does not speak the twin adapter's protocol")
            end = _HEADER.size + length
            if len(unread) >= end:
                payload = bytes(unread[_HEADER.size : end])
                del unread[:end]
                return _Message(ticket, code, tuple(numbers), payload)
        more = sock.recv(65536)
        if not more:
            raise ConnectionError("the other end closed the connection")
        unread += more


def _send_at_once(sock: socket.socket) -> None:
    if sock.family in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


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
        _send_at_once(self._sock)

    def call(self, call: _Call, *numbers: int, payload: bytes = b"", timeout_ms: int = 0) -> _Message:
        with self._lock:
            self._ticket += 1
            try:
                self._sock.settimeout(self._patience + timeout_ms / 1000)
                self._sock.sendall(_Message(self._ticket, call, (timeout_ms, *numbers), payload).encode())
                # Ctrl-C can leave an earlier reply unread, and the link is still needed to power down.
                while (reply := _receive(self._sock, self._unread)).ticket != self._ticket:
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
            model = MODELS.get(link.call(_Call.ENUMERATE).payload.decode("ascii", "replace"))
        if model is None:
            return []
        self.model = model
        return [SERIAL]

    def open_device(self, dev: object) -> _Link:
        link = _Link(self._host, self._port, self._patience)
        try:
            link.call(_Call.OPEN)
        except USBError:
            link.close()
            raise
        return link

    def close_device(self, link: _Link) -> None:
        # Waiting for the reply means that the port is free by the time this returns.
        with closing(link), suppress(USBError):
            link.call(_Call.CLOSE)

    def set_configuration(self, link: _Link, config_value: int) -> None:
        link.call(_Call.CONFIGURATION)

    def get_configuration(self, link: _Link) -> int:
        return link.call(_Call.CONFIGURATION).numbers[0]

    def claim_interface(self, link: _Link, intf: int) -> None:
        link.call(_Call.CLAIM, intf)

    def release_interface(self, link: _Link, intf: int) -> None:
        link.call(_Call.RELEASE, intf)

    def bulk_write(self, link: _Link, ep: int, intf: int, data: "array[int]", timeout: int) -> int:
        payload = bytes(data[:_MAX_PAYLOAD_BYTES])
        return link.call(_Call.WRITE, ep, intf, payload=payload, timeout_ms=timeout).numbers[0]

    def bulk_read(self, link: _Link, ep: int, intf: int, buff: "array[int]", timeout: int) -> int:
        return _fill(buff, link.call(_Call.READ, ep, intf, len(buff), timeout_ms=timeout).payload)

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
        return _fill(data, link.call(_Call.CONTROL, *setup, payload=bytes(data), timeout_ms=timeout).payload)


def _fill(buffer: "array[int]", data: bytes) -> int:
    buffer[: len(data)] = array("B", data)
    return len(data)


def serve_adapter_client(
    sock: socket.socket, backend: AdapterBackend, paced: Callable[[], AbstractContextManager[object]]
) -> None:
    """Answer one connection until it ends, then free its claims and close it.

    The backend is only ever touched inside `paced()`, and the socket only outside it.
    """
    session = _Session(backend)
    try:
        for request in _requests(sock):
            with paced():
                reply = session.answer(request)
            with suppress(OSError):  # The next receive notices that the client has gone.
                sock.sendall(reply.encode())
    finally:
        with closing(sock), paced():
            session.close()


def _requests(sock: socket.socket) -> Iterator[_Message]:
    unread = bytearray()
    with suppress(OSError):
        sock.settimeout(None)  # A client may rightly be silent through a long soak.
        _send_at_once(sock)
        while True:
            yield _receive(sock, unread)


class _Session:
    def __init__(self, backend: AdapterBackend) -> None:
        self._backend = backend
        self._handle: Handle | None = None

    def answer(self, request: _Message) -> _Message:
        try:
            result = self._perform(request)
        except USBError as error:
            return _Message(request.ticket, error.errno)
        if isinstance(result, bytes):
            return _Message(request.ticket, 0, payload=result)
        return _Message(request.ticket, 0, (result or 0,))

    def close(self) -> None:
        if self._handle:
            self._backend.close_device(self._handle)
            self._handle = None

    def _perform(self, request: _Message) -> bytes | int | None:
        backend, handle = self._backend, self._handle
        match (request.code, *request.numbers):
            case (_Call.ENUMERATE, *_):
                return backend.model.name.encode("ascii") if backend.enumerate_devices() else b""
            case (_Call.OPEN, *_) if not handle:
                self._handle = backend.open_device(SERIAL)
            case (_Call.CLOSE, *_):
                self.close()
            case (_Call.CONFIGURATION, *_) if handle:
                return backend.get_configuration(handle)
            case (_Call.CLAIM, _, intf, *_) if handle:
                backend.claim_interface(handle, intf)
            case (_Call.RELEASE, _, intf, *_) if handle:
                backend.release_interface(handle, intf)
            case (_Call.WRITE, timeout, ep, intf, *_) if handle:
                return backend.bulk_write(handle, ep, intf, array("B", request.payload), timeout)
            case (_Call.READ, timeout, ep, intf, size, _) if handle:
                buffer = array("B", bytes(min(size, _MAX_PAYLOAD_BYTES)))
                return bytes(buffer[: backend.bulk_read(handle, ep, intf, buffer, timeout)])
            case (_Call.CONTROL, timeout, kind, code, value, index) if handle:
                data = array("B", request.payload)
                return bytes(data[: backend.ctrl_transfer(handle, kind, code, value, index, data, timeout)])
            case _:
                raise USBError("Invalid request", errno=errno.EINVAL)
        return None
