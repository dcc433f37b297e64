"""One port as USB sees it: its mode, its two FIFOs and its latency timer."""

from hil.core.clock import VirtualClock
from hil.twin.adapter.descriptors import PACKET_BYTES
from hil.twin.adapter.faults import happens_once
from hil.twin.adapter.models import LATE_REPLY_SECONDS, Model
from hil.twin.adapter.mpsse import Mpsse
from hil.twin.adapter.shifter import Shifter
from hil.twin.terminals import PortPins

STATUS = b"\x32\x60"
_PAYLOAD_BYTES = PACKET_BYTES - len(STATUS)
_UART_OUTPUTS = 0x15  # TXD, RTS# and DTR#, which all idle high.
_DEFAULT_LATENCY_MS = 16


class Port:
    def __init__(self, model: Model, clock: VirtualClock, pins: PortPins, faults: set[str]) -> None:
        self.latency_ms = _DEFAULT_LATENCY_MS
        self._model = model
        self._clock = clock
        self._faults = faults
        self._shifter = Shifter(clock, pins)
        self._mpsse: Mpsse | None = None
        self._held_until = 0.0

    def enter_uart_mode(self) -> None:
        self._mpsse = None
        self._shifter.reset(_UART_OUTPUTS, _UART_OUTPUTS)

    def enter_mpsse_mode(self) -> None:
        self._mpsse = Mpsse(self._model, self._clock, self._shifter, self._faults)
        self._held_until = 0.0
        self._shifter.reset(0, 0)

    def lose_power(self) -> None:
        self._mpsse = None
        self.latency_ms = _DEFAULT_LATENCY_MS
        self._shifter.reset(0, 0)

    def purge_commands(self) -> None:
        """A byte shift that has begun still waits for its data: only a change of mode ends it."""
        if self._mpsse:
            self._mpsse.waiting = b""

    def purge_replies(self) -> None:
        self._held_until = 0.0
        if self._mpsse:
            self._mpsse.replies.clear()
            self._mpsse.urgent = 0
            self._mpsse.run()

    def write(self, data: bytes) -> int:
        """Gives the number of bytes taken, which falls short once both FIFOs are full."""
        mpsse = self._mpsse
        if mpsse is None:
            return len(data)  # The UART would send them; its waveform is not modelled.
        mpsse.run(data)
        refused = max(len(mpsse.waiting) - self._model.fifo_bytes, 0)
        if refused:
            mpsse.waiting = mpsse.waiting[:-refused]
        return len(data) - refused

    def read(self, size: int) -> bytes:
        """One IN transfer: full packets while there are any, then a short one, which ends it."""
        transfer = b""
        while size - len(transfer) >= len(STATUS):
            payload = self._next_payload(min(size - len(transfer) - len(STATUS), _PAYLOAD_BYTES))
            transfer += STATUS + payload
            if len(payload) < _PAYLOAD_BYTES:
                break
        return transfer

    def _next_payload(self, limit: int) -> bytes:
        mpsse = self._mpsse
        if mpsse is None or not mpsse.replies or self._reply_is_late():
            self._clock.sleep(self.latency_ms / 1000, "usb")
            return b""
        count = len(mpsse.replies)
        if count < _PAYLOAD_BYTES:
            if mpsse.urgent:
                count = mpsse.urgent
            else:
                self._clock.sleep(self.latency_ms / 1000, "usb")
        payload = bytes(mpsse.replies[: min(count, limit)])
        del mpsse.replies[: len(payload)]
        mpsse.urgent = max(mpsse.urgent - len(payload), 0)
        mpsse.run()
        if self._faults and happens_once(self._faults, "adapter_short_reply"):
            return payload[:-1]
        return payload

    def _reply_is_late(self) -> bool:
        if self._faults and happens_once(self._faults, "adapter_late_reply"):
            self._held_until = self._clock.time + LATE_REPLY_SECONDS
        return self._clock.time < self._held_until

    def release_late_reply(self) -> None:
        self._held_until = 0.0
