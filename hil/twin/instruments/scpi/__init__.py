"""A strict reading of SCPI-99 and IEEE 488.2."""
