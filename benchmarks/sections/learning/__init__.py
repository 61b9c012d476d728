"""What `tune` and `learn` gain, and how they scale."""
