"""One solve whose tree is shared among processes, or kept in a checkpoint."""
