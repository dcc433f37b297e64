"""What an instrument senses on a net that has come to rest."""

from hil.twin.loads import drawn
from hil.twin.nets import Net
from hil.twin.terminals import Metered, Source


def steady_reading(net: Net, source: Source | None, lead_ohms: float, start: float, end: float) -> Metered:
    """The mean between two times. `lead_ohms` count unless the source senses four-wire."""
    node = net.node
    ohms = 0.0 if source is None or source.four_wire else lead_ohms
    if net.rail is not None:
        return Metered(node.on + net.rail.amps * ohms, net.rail.amps, net.rail.volts != net.rail.set_volts)
    duty = 1.0 if node.wave is None else node.wave.duty_between(start, end)
    volts = node.off + (node.on - node.off) * duty
    if source is None or net.drive is None:
        return Metered(volts, 0.0, False)
    amps, limited = 0.0, False
    for on, at, share in ((True, node.on, duty), (False, node.off, 1.0 - duty)):
        if share <= 0:
            continue
        # Summing the other loads keeps picoamps that the source's own steep curve would round away.
        out = -drawn(net.drive.on, at) if node.rails else sum(drawn(x, at) for x in node.loads(on, net))
        amps += share * out
        limited |= abs(out if source.mode == "voltage" else at) >= 0.9999 * abs(source.limit)
    return Metered(volts + amps * ohms, amps, limited)
