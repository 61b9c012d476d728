"""One module for each table of docs/performance.md, by topic. Its docstring is the heading that it prints."""
