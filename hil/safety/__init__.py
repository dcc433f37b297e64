"""What an unattended rack needs round a run: its lock, its guardian and a clean stop on any signal."""
