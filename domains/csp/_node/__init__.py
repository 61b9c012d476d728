"""All that is done for each node. Without restarts and improvers, a node depends only on its path."""
