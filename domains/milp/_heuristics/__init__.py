"""The primal heuristics: those that the root calls, and the improvers that run beside the tree."""
