"""What the reports share: one HTML page with no scripts and nothing to fetch."""

from __future__ import annotations

import base64
import html
import io
import json
import os
from collections.abc import Callable, Mapping
from importlib import resources

from matplotlib.figure import Figure

from treesearch._base.files import write_text
from treesearch._base.table import Table, paragraphs, printable
from treesearch._input.policy import Policy

HOW_RULES_WORK = (
    "At each step, the search splits the problem on one candidate, such as a variable. Every rule scores the "
    "candidates, and the highest weighted sum wins."
)


def write_document(path: str | os.PathLike[str], title: str, opening: str, sections: dict[str, str]) -> None:
    style = resources.files(__package__).joinpath("page.css").read_text()
    write_text(
        path,
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{style}</style></head>\n<body><h1>{title}</h1>{opening}\n"
        + "".join(f"<h2>{heading}</h2>{body}\n" for heading, body in sections.items() if body)
        + "</body></html>\n",
    )


def lead(sentences: list[str]) -> str:
    """The first sentence stands out."""
    return paragraphs(sentences[:1]).replace("<p>", '<p class="lead">') + paragraphs(sentences[1:])


def shown(table: Table) -> str:
    return table.html() if table.rows else ""


def policy_file(policy: Policy) -> str:
    call = "treesearch solve FILE --policy policy.json"
    if policy.rules or policy.kind is None:
        call = f'solve(instance, Policy.load("policy.json"{", rules=your_rules" * bool(policy.rules)}))'
    needs = f" It needs your own rules ({', '.join(policy.rules)}), so load it in Python." * bool(
        policy.rules
    )
    usage = paragraphs([f"Save the text below as policy.json, and solve with it.{needs}"])
    if policy.experience:
        usage += paragraphs(
            ["The experience is left out here, as it holds your data. The saved policy has it."]
        )
    return (
        usage + code(call) + code(json.dumps(policy.without_experience()._as_json(), indent=2, default=str))
    )


def call_text(function: str, arguments: list[str], options: Mapping[str, object]) -> str:
    named = [f"{name}={value!r}" for name, value in options.items() if value is not None]
    return f"treesearch.{function}({', '.join([*arguments, *named])})"


def code(text: str) -> str:
    return "<pre>" + "\n".join(html.escape(printable(line)) for line in text.split("\n")) + "</pre>"


def picture(description: str, height: float, draw: Callable[[Figure], object]) -> str:
    """A bitmap, whose size does not grow with the number of regions."""
    figure, image = Figure(figsize=(5.6, height), layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<img width="672" height="{round(120 * height)}" '
        f'alt="{html.escape(printable(description))}" src="{source}">'
    )
