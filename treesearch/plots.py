"""Pictures of landscapes and searches. Each function draws on the axes it is given, or on new ones."""

from treesearch._reports.landscapes import plot_slices, plot_steps
from treesearch._reports.progress import plot_progress
from treesearch._reports.trees import plot_tree, tree_dot
from treesearch._reports.triangle import plot_triangle

__all__ = ["plot_progress", "plot_slices", "plot_steps", "plot_tree", "plot_triangle", "tree_dot"]
