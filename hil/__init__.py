"""Verify chips against their datasheets, on a rack or on a software twin."""
