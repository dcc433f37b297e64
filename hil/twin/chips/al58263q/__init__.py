"""The twin of a chain of AL58263Q devices."""

from hil.twin.chips.al58263q.chain import Al58263q

__all__ = ["Al58263q"]
