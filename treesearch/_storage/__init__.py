"""What stored work needs: locks, and keys that are the same in every process."""
