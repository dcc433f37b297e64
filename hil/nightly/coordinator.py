"""The few calls to a labgrid coordinator that booking needs, through labgrid's own gRPC interface."""

import queue
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import grpc  # type: ignore[import-untyped]
from labgrid.remote.common import ReservationState
from labgrid.remote.generated import labgrid_coordinator_pb2 as messages
from labgrid.remote.generated.labgrid_coordinator_pb2_grpc import CoordinatorStub
from labgrid.util import labgrid_version

from hil.core.errors import BenchError

_DEFAULT_PORT = 20408
_TIMEOUT = 30.0


class CoordinatorError(BenchError):
    """It did not answer, or it refused."""


@dataclass(frozen=True)
class Place:
    name: str
    tags: Mapping[str, str]
    holder: str
    """`host/user`, or empty."""

    def has(self, tags: Mapping[str, str]) -> bool:
        return tags.items() <= {*self.tags.items(), ("name", self.name)}


class Coordinator:
    """Each call has a connection of its own, so threads share nothing and a restart breaks nothing."""

    def __init__(self, address: str) -> None:
        self.address = address if address.rpartition("]")[2].count(":") else f"{address}:{_DEFAULT_PORT}"

    def places(self) -> list[Place]:
        places = self._call("GetPlaces").places
        return [Place(each.name, dict(each.tags), each.acquired) for each in places]

    def reservations(self) -> dict[str, str]:
        """Each owner, by token."""
        return {each.token: each.owner for each in self._call("GetReservations").reservations}

    def reserve(self, owner: str, tags: Mapping[str, str], priority: float) -> str:
        filters = {"main": messages.Reservation.Filter(filter=tags)}
        return str(self._call("CreateReservation", owner, filters=filters, prio=priority).reservation.token)

    def allocation(self, token: str) -> str | None:
        """The place whose turn has come, if any. Asking also keeps the reservation alive."""
        reservation = self._call("PollReservation", token=token).reservation
        state = ReservationState(reservation.state)
        if state in (ReservationState.expired, ReservationState.invalid):
            raise CoordinatorError(f"the reservation at {self.address} is {state.name}")
        return reservation.allocations.get("main") or None

    def cancel(self, token: str) -> None:
        self._call("CancelReservation", token=token)

    def acquire(self, owner: str, place: str) -> None:
        self._call("AcquirePlace", owner, placename=place)

    def release_from(self, owner: str, place: str) -> None:
        """Does nothing if someone else has the place by now."""
        self._call("ReleasePlace", placename=place, fromuser=owner)

    def _call(self, name: str, owner: str = "", /, **fields: Any) -> Any:
        request = getattr(messages, f"{name}Request")(**fields)
        try:
            # The coordinator knows a client by its socket, which gRPC would share between channels.
            with grpc.insecure_channel(self.address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
                stub = CoordinatorStub(channel)
                with _known_as(stub, owner):
                    return getattr(stub, name)(request, timeout=_TIMEOUT)
        except grpc.RpcError as error:
            silent = error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)
            problem = "does not answer" if silent else f"refused: {error.details()}"
            raise CoordinatorError(f"the coordinator at {self.address} {problem}") from None


@contextmanager
def _known_as(stub: Any, owner: str) -> Iterator[None]:
    """A client has a name for as long as it keeps this stream open."""
    if not owner:
        yield
        return
    outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    outbox.put(messages.ClientInMessage(startup={"version": labgrid_version(), "name": owner}))
    outbox.put(messages.ClientInMessage(sync={"id": 1}))
    replies = stub.ClientStream(iter(outbox.get, None), timeout=2 * _TIMEOUT)
    try:
        next(replies, None)
        yield
    finally:
        outbox.put(None)
        replies.cancel()
