"""Simulated instruments: each parses its own dialect and works the circuit through `Terminals`."""
