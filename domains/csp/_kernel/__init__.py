"""Compiled propagation and branching.

These terms are used throughout the package:

- Every value is an integer here. A value's `number` is its index in the sorted initial domain.
- The `cells` are 64-bit words that hold the domains of one node at a time. Each variable has a header and,
  unless it keeps only its bounds, a bit for each value.
- A node stores only its `changes`: pairs of a cell and the bits that differ from its parent's. They are
  applied by exclusive or, so the same bytes lead from the parent to the node, and back.
- A `route` joins the changes of all nodes on the way from one node to another.
- A `step` is the unit of work that kernels count, about 4 ns. What a kernel adds to `counters[STEPS]` is an
  estimate of its time in that unit, so that the work is the same on every machine.
"""
