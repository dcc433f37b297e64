"""Measurement methods that chips share."""
