"""Pictures of a search tree."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from treesearch._base.files import write_text
from treesearch._base.table import printable
from treesearch._engine.results import Result, TreeNode
from treesearch._errors import InputError
from treesearch._reports.style import GREY, INK, PICTURE_SUFFIXES, new_axes, plain, write_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAF_ROOM = 0.8  # The inches of width that a leaf needs, so that labels do not overlap.
_LEVEL_ROOM = 0.65  # The inches of height that a level needs for the same.
_FILLS = {"branched or open": "#ffffff", "solution": "#b8e2cf", "fathomed": "#c3c7cd"}
_BEST_FILL = "#fdb863"


def _nodes(result: Result) -> tuple[TreeNode, ...]:
    if getattr(result, "tree", None) is None:
        raise InputError("this needs the result of a search with keep_tree=True")
    return result.tree  # type: ignore[return-value]


def _styles(result: Result) -> list[tuple[str, str]]:
    """Each node's kind and fill. The first node with the result's objective holds its solution."""
    kinds = (
        "solution" if node.objective is not None else "fathomed" if node.reason else "branched or open"
        for node in _nodes(result)
    )
    styles = [(kind, _FILLS[kind]) for kind in kinds]
    holders = [node.id for node in _nodes(result) if node.objective == result.objective is not None]
    for holder in holders[:1]:
        name = "optimum" if result.status == "optimal" else "best solution"
        styles[holder] = f"{name}: {result.objective:.6g}", _BEST_FILL
    return styles


def _lines(node: TreeNode) -> list[str]:
    lines = [] if node.bound is None else [f"{node.bound:.6g}"]
    return [*lines, *([node.reason] if node.reason else [] if node.children else ["open"])] or [f"#{node.id}"]


def tree_dot(result: Result) -> str:
    """The tree in Graphviz's DOT language, with branch labels, bounds and reasons for fathoming."""

    def quoted(*lines: str) -> str:
        escaped = (
            printable(line).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines
        )
        return '"' + "\\n".join(escaped) + '"'

    lines = [
        "digraph tree {",
        '  node [shape=box, style="rounded,filled", fontname=Helvetica];',
        "  edge [fontname=Helvetica];",
    ]
    for node, (kind, fill) in zip(_nodes(result), _styles(result), strict=True):
        mark = f", xlabel={quoted(kind)}" * (fill == _BEST_FILL)
        lines.append(f'  n{node.id} [label={quoted(*_lines(node))}, fillcolor="{fill}"{mark}];')
        if node.parent is not None:
            lines.append(f"  n{node.parent} -> n{node.id} [label={quoted(node.label)}];")
    return "\n".join([*lines, "}", ""])


def plot_tree(result: Result, ax: Axes | None = None) -> Axes:
    """The tree with branch labels, bounds and reasons for fathoming; as dots, if the axes are too
    small for that.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Patch

    nodes, styles = _nodes(result), _styles(result)
    if not nodes:
        raise InputError("the search was stopped before it had a root, so there is no tree to draw")
    across, leaves = _layout(nodes)
    depth = max(node.depth for node in nodes)
    axes: Any = ax or new_axes(*_size(nodes))
    edges = [(node, nodes[node.parent]) for node in nodes if node.parent is not None]
    segments = [[(across[end.id], -end.depth) for end in edge] for edge in edges]
    axes.add_collection(LineCollection(segments, colors=GREY, linewidths=0.8, zorder=1))
    width, height = axes.bbox.size / axes.figure.dpi
    if width >= _LEAF_ROOM * leaves and height >= _LEVEL_ROOM * depth:
        centered = {"ha": "center", "va": "center"}
        for node in nodes:
            box = {"boxstyle": "round", "facecolor": styles[node.id][1], "edgecolor": INK, "linewidth": 0.7}
            axes.text(
                across[node.id],
                -node.depth,
                "\n".join(map(plain, _lines(node))),
                bbox=box,
                fontsize=9,
                **centered,
            )
        for child, parent in edges:
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            place = 0.6 * across[child.id] + 0.4 * across[parent.id], 0.42 - child.depth
            axes.text(*place, plain(child.label), bbox=backing, fontsize=8, **centered)
    else:
        for fill, size in zip([*_FILLS.values(), _BEST_FILL], (18, 60, 18, 400), strict=True):
            chosen = [node for node in nodes if styles[node.id][1] == fill]
            x, y = [across[node.id] for node in chosen], [-node.depth for node in chosen]
            marker = "*" if fill == _BEST_FILL else "o"
            axes.scatter(x, y, s=size, c=fill, marker=marker, edgecolors=INK, linewidths=0.4, zorder=2)
    keys = [Patch(facecolor=fill, edgecolor=INK, label=kind) for kind, fill in sorted(set(styles))]
    axes.legend(handles=keys, frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), fontsize=9)
    axes.set(xlim=(-0.6, leaves - 0.4), ylim=(-depth - 0.4, 0.4))
    axes.set_axis_off()
    return axes


def write_tree(result: Result, path: Path) -> None:
    """As a picture if the extension names one, and else for Graphviz."""
    suffix = path.suffix.lower()
    if suffix not in PICTURE_SUFFIXES:
        write_text(path, tree_dot(result))
        return
    write_picture(path, _size(_nodes(result)), lambda axes: plot_tree(result, axes))


def _size(nodes: tuple[TreeNode, ...]) -> tuple[float, float]:
    leaves, depth = sum(not node.children for node in nodes), max((node.depth for node in nodes), default=0)
    return min(max(1.1 * leaves, 5), 28), min(depth + 1.5, 18)


def _layout(nodes: tuple[TreeNode, ...]) -> tuple[list[float], int]:
    """Leaves side by side, and each parent over the middle of its children; also the number of leaves."""
    across, leaves, stack = [0.0] * len(nodes), 0, [0]
    while stack:
        node = nodes[stack.pop()]
        stack += reversed(node.children)
        if not node.children:
            across[node.id], leaves = leaves, leaves + 1
    for node in reversed(nodes):
        if node.children:
            across[node.id] = (across[node.children[0]] + across[node.children[-1]]) / 2
    return across, leaves
