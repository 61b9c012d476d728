"""The domains that come with treesearch."""
