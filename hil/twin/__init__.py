"""The far end of the wire: an adapter, instruments, a board circuit and chips, in software."""
