"""The emulated adapter at the far end of a TCP connection."""

import errno
import socket
from array import array
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, suppress

from usb.core import USBError

from hil.twin.adapter.backend import AdapterBackend, Handle
from hil.twin.adapter.descriptors import SERIAL
from hil.twin.adapter.messages import MAX_PAYLOAD_BYTES, Call, Message, receive, send_at_once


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


def _requests(sock: socket.socket) -> Iterator[Message]:
    unread = bytearray()
    with suppress(OSError):
        sock.settimeout(None)  # A client may rightly be silent through a long soak.
        send_at_once(sock)
        while True:
            yield receive(sock, unread)


class _Session:
    def __init__(self, backend: AdapterBackend) -> None:
        self._backend = backend
        self._handle: Handle | None = None

    def answer(self, request: Message) -> Message:
        try:
            result = self._perform(request)
        except USBError as error:
            return Message(request.ticket, error.errno)
        if isinstance(result, bytes):
            return Message(request.ticket, 0, payload=result)
        return Message(request.ticket, 0, (result or 0,))

    def close(self) -> None:
        if self._handle:
            self._backend.close_device(self._handle)
            self._handle = None

    def _perform(self, request: Message) -> bytes | int | None:
        backend, handle = self._backend, self._handle
        match (request.code, *request.numbers):
            case (Call.ENUMERATE, *_):
                return backend.model.name.encode("ascii") if backend.enumerate_devices() else b""
            case (Call.OPEN, *_) if not handle:
                self._handle = backend.open_device(SERIAL)
            case (Call.CLOSE, *_):
                self.close()
            case (Call.CONFIGURATION, *_) if handle:
                return backend.get_configuration(handle)
            case (Call.CLAIM, _, intf, *_) if handle:
                backend.claim_interface(handle, intf)
            case (Call.RELEASE, _, intf, *_) if handle:
                backend.release_interface(handle, intf)
            case (Call.WRITE, timeout, ep, intf, *_) if handle:
                return backend.bulk_write(handle, ep, intf, array("B", request.payload), timeout)
            case (Call.READ, timeout, ep, intf, size, _) if handle:
                buffer = array("B", bytes(min(size, MAX_PAYLOAD_BYTES)))
                return bytes(buffer[: backend.bulk_read(handle, ep, intf, buffer, timeout)])
            case (Call.CONTROL, timeout, kind, code, value, index) if handle:
                data = array("B", request.payload)
                return bytes(data[: backend.ctrl_transfer(handle, kind, code, value, index, data, timeout)])
            case _:
                raise USBError("Invalid request", errno=errno.EINVAL)
        return None
