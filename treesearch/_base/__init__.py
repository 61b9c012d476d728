"""Helpers that know nothing of searching: files, compiling, time limits, tables and Ctrl-C."""
