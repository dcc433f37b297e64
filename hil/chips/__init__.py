"""One folder per chip: its typed driver and its claims."""
