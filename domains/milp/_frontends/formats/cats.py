"""Combinatorial auctions in the format of the CATS generator."""

from __future__ import annotations

import os
from collections.abc import Sequence

from domains.milp._frontends.formats.numbers import parse_number
from domains.milp._model.milp import MILP
from domains.milp.formulations import auction
from treesearch import InputError

MAX_DECLARED = 10_000_000  # The most goods or bids that a file may declare, which bounds the memory used.
_HEADERS = ("goods", "bids", "dummy")


def read_cats(text: str, path: str | os.PathLike[str]) -> MILP:
    counts: dict[str, int] = {}
    bids: dict[int, tuple[float, list[int]]] = {}
    number = 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        words = line.partition("%")[0].replace("#", " # ").split()
        try:
            if words and words[0].lower() in _HEADERS:
                if len(words) != 2 or bids or words[0].lower() in counts:
                    raise InputError(f"'{words[0]}' must stand once, with one count, before the bids")
                counts[words[0].lower()] = _count(words[1], MAX_DECLARED + 1, f"the number of {words[0]}")
            elif words:
                _add_bid(words, counts, bids)
        except InputError as error:
            raise InputError(str(error), path, number) from None
    if "goods" not in counts or "bids" not in counts:
        raise InputError("not a CATS auction: the 'goods' and 'bids' lines are missing", path, number)
    if len(bids) != counts["bids"]:
        cause = (
            f"the header declares {counts['bids']} bids, but there are {len(bids)}; is the file cut short?"
        )
        raise InputError(cause, path, number)
    return auction(list(bids.values()), names=[f"bid{bid}" for bid in bids])


def _add_bid(words: list[str], counts: dict[str, int], bids: dict[int, tuple[float, list[int]]]) -> None:
    if "goods" not in counts or "bids" not in counts:
        raise InputError(f"not a CATS auction: expected the 'goods' and 'bids' lines, not '{words[0][:40]}'")
    if words[-1] != "#" or len(words) < 3:
        raise InputError(
            "a bid is its number, its price, its goods and a closing '#'; is the file cut short?"
        )
    if len(bids) == counts["bids"]:
        raise InputError(f"there are more bids than the {counts['bids']} that the header declares")
    bid = _count(words[0], MAX_DECLARED + 1, "a bid's number")
    if bid in bids:
        raise InputError(f"bid {bid} is given twice")
    goods = counts["goods"] + counts.get("dummy", 0)
    bids[bid] = parse_number(words[1]), [_count(word, goods, "a good") for word in words[2:-1]]


def _count(word: str, limit: int, what: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19 and int(word) < limit):
        raise InputError(f"{what} must be a whole number from 0 to {limit - 1:,}, not '{word[:40]}'")
    return int(word)


def format_cats(bids: Sequence[tuple[float, Sequence[int]]], goods: int) -> str:
    """Goods numbered from `goods` on are dummies."""
    dummies = max((good + 1 - goods for _, bundle in bids for good in bundle), default=0)
    lines = [f"goods {goods}", f"bids {len(bids)}", f"dummy {max(dummies, 0)}", ""]
    lines += ["\t".join(map(str, [bid, price, *bundle, "#"])) for bid, (price, bundle) in enumerate(bids)]
    return "\n".join(lines) + "\n"
