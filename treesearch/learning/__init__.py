"""The learner: regions of the weight simplex, and the best of them over many instances."""
