"""Benchmarks. Each runs treesearch and its peers side by side, and checks that they agree."""
