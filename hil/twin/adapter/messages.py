"""What a served adapter and its client say to each other.

A message is a header of numbers and then plain bytes. Every request gets one reply, with the same ticket.
"""

import socket
import struct
from enum import IntEnum
from typing import NamedTuple

_MAGIC = b"hil1"
_HEADER = struct.Struct("<4s8I")
MAX_PAYLOAD_BYTES = 1 << 20


class Call(IntEnum):
    ENUMERATE = 1
    OPEN = 2
    CLOSE = 3
    CONFIGURATION = 4
    CLAIM = 5
    RELEASE = 6
    WRITE = 7
    READ = 8
    CONTROL = 9


class Message(NamedTuple):
    ticket: int
    code: int
    """The call in a request; an errno, or 0, in a reply."""
    numbers: tuple[int, ...] = ()
    payload: bytes = b""

    def encode(self) -> bytes:
        numbers = (*self.numbers, 0, 0, 0, 0, 0)[:5]
        return _HEADER.pack(_MAGIC, len(self.payload), self.ticket, self.code, *numbers) + self.payload


def receive(sock: socket.socket, unread: bytearray) -> Message:
    while True:
        if len(unread) >= _HEADER.size:
            magic, length, ticket, code, *numbers = _HEADER.unpack_from(unread)
            if magic != _MAGIC or length > MAX_PAYLOAD_BYTES:
                raise ConnectionError("the other end does not speak the twin adapter's protocol")
            end = _HEADER.size + length
            if len(unread) >= end:
                payload = bytes(unread[_HEADER.size : end])
                del unread[:end]
                return Message(ticket, code, tuple(numbers), payload)
        more = sock.recv(65536)
        if not more:
            raise ConnectionError("the other end closed the connection")
        unread += more


def send_at_once(sock: socket.socket) -> None:
    if sock.family in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
