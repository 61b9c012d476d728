"""What stored work needs: whole writes, locks, and keys that are the same in every process."""
