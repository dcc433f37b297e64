"""A night's jobs on several racks, and one result for them all."""
