"""Expression trees, which Python models, XCSP3 files and python-constraint's strings all share."""
