"""What to branch on besides single variables, and in which order: sums of integer variables, and priorities.

Settings name them by `recipes`, which carry over to other data. `candidates` applies those to one root.
"""
