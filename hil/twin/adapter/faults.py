"""Bench faults that the adapter can be given."""

FAULTS = {
    "adapter_unplugged": "The adapter leaves the bus and lets go of its pins. It must be opened again.",
    "adapter_busy": "Another program holds the adapter, so claiming a port fails.",
    "adapter_timeout": "Every bulk transfer times out from now on.",
    "adapter_late_reply": "The next reply arrives seconds late.",
    "adapter_short_reply": "The next reply loses its last byte.",
    "nack": "The next ACK slot reads high, though the target has taken the byte.",
    "stuck_sda": "AD2 reads low from now on.",
}


def happens_once(active: set[str], fault: str) -> bool:
    """Whether a one-off fault is due. Asking uses it up."""
    due = fault in active
    active.discard(fault)
    return due
