from treesearch.plugins import Plugin

PLUGIN = Plugin(kind="csp", suffixes=(), read=lambda p, s: None)
