"""What every layer shares: errors, time, quantities and the reading of users' files."""
