"""Rack and board files: what is connected where."""
