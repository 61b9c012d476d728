"""Checkpoints: a gzipped JSON file per partition, named by a digest of all that decides it."""

from __future__ import annotations

import copy
import gzip
import json
import math
import os
import time
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from treesearch._base.files import check_writable, write_atomically
from treesearch._base.lazy import cached_attribute
from treesearch._engine.domain import Instance
from treesearch._engine.rules import resolve_rules
from treesearch._errors import InputError, TreeSearchWarning
from treesearch._storage.digest import digest
from treesearch.learning import _old_formats
from treesearch.learning._regions.cell import Cell, Cut
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Piece, Study

_FORMAT = "treesearch-checkpoint"  # The format of an entry that holds a partition.
_VERSION = 1
_ENTRIES = "[0-9a-f]*.json.gz"  # The file names of such entries.
_STEP_FORMAT = "treesearch-tuning-step"  # The format of an entry that holds one step of `tune`.
_STEP_VERSION = 1
# Raise this with any change to the engine or the geometry that alters pieces.
_ENGINE_REVISION = 1
_WRITING_SHARE = 0.05  # Rewriting partitions that are still growing may take this share of the time.

Corners = tuple[tuple[float, ...], ...]


class Checkpoint:
    def __init__(
        self, folder: str | os.PathLike[str], instances: Mapping[str, Instance], study: Study
    ) -> None:
        self._folder = Path(folder)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the checkpoint folder: {error.strerror}", folder) from None
        check_writable(self._folder / "entry")
        self._study_key = digest(
            [_ENGINE_REVISION, study.cost, study.cap, study.selection], "the cost or selection"
        )
        self._instances = instances
        self._instance_keys = {
            name: _instance_key(name, instance, instance.identity()) for name, instance in instances.items()
        }
        self._told_of_outdated = False
        self._rule_keys: dict[tuple[str, str], str] = {}
        for name, instance in instances.items():
            versioned = instance.identity() is not instance
            resolved = resolve_rules(instance, list(study.rules), study.rules)
            for (rule_name, given), rule in zip(study.rules.items(), resolved, strict=True):
                # An instance with its own `identity` carries the version of the rules that it offers.
                what = given if versioned and isinstance(given, str) else rule.identity()
                self._rule_keys[name, rule_name] = digest(what, f"the rule '{rule_name}'")
        self._unsaved: dict[int, Partition] = {}
        self._next_write = 0.0

    def restore(self, partition: Partition) -> None:
        path = self._path(partition)
        try:
            partition.pieces = {piece.path: piece for piece in _read(path, partition.root.dimension)}
        except FileNotFoundError:
            if any(former._path(partition).exists() for former in self.formers) or self._has_lost_keys:
                self.report_outdated(hinted=False)
        except _DAMAGE as error:
            _report_damage(path, error)

    @cached_attribute
    def formers(self) -> list[Checkpoint]:
        """This checkpoint under the keys of each earlier version of the domain, latest first. Read only."""
        keys = {
            name: [_instance_key(name, instance, identity) for identity in instance.former_identities()]
            for name, instance in self._instances.items()
        }
        formers = []
        for age in range(1, max(map(len, keys.values())) + 1):
            former = copy.copy(self)
            vars(former).pop("_run_key", None)
            former._instance_keys = {name: of[-age] if age <= len(of) else "" for name, of in keys.items()}
            formers.append(former)
        return formers

    def report_outdated(self, *, hinted: bool) -> None:
        """Warn, but only once. `hinted` says that the best weights of the old entries will be tried first."""
        if not self._told_of_outdated:
            self._told_of_outdated = True
            message = (
                f"{self._folder}: this checkpoint is out of date, since an earlier version of the domain "
                f"built other trees; {'trying its best weights first, and ' * hinted}computing them again"
            )
            warnings.warn(message, TreeSearchWarning, stacklevel=3)

    def read(self, instance: str, rules: tuple[str, ...], root: Cell) -> Partition | None:
        """None if there is no such entry, or it is damaged."""
        partition = Partition(instance, rules, root, -math.inf)
        try:
            partition.pieces = {piece.path: piece for piece in _read(self._path(partition), root.dimension)}
        except _DAMAGE:
            return None
        return partition

    def points_and_segments(self, until: float) -> Iterator[Corners]:
        """The corners of each point or segment that an entry covers.

        An entry names neither its instance nor its rules, so the caller has to try their keys.
        """
        known = set()
        for _, content in self._entries(until):
            try:
                sizes = {len(piece["vertices"]) for piece in content["pieces"]}
                vertices = [tuple(vertex) for piece in content["pieces"] for vertex in piece["vertices"]]
                ends = _ends(vertices)
            except _DAMAGE:
                continue
            if sizes <= {1, 2} and ends not in known:
                known.add(ends)
                yield ends

    def without_keys(self, rules: tuple[str, ...], root: Cell, until: float) -> list[Partition]:
        """The partitions of `root` in entries whose keys cannot be rebuilt. They may be of any instance."""

        def decoded(content: Mapping[str, Any]) -> list[Piece]:
            try:
                return _pieces(content, root.dimension)
            except _DAMAGE:
                return []

        entries = self._entries(until) if self._has_lost_keys else ()
        return _old_formats.first_release_partitions(entries, decoded, rules, root)

    def _entries(self, until: float) -> Iterator[tuple[Path, dict[str, Any]]]:
        for path in sorted(self._folder.glob(_ENTRIES)):
            if time.monotonic() >= until:
                return
            try:
                content = _content(path, _FORMAT, _VERSION)
            except _DAMAGE:
                continue
            yield path, content

    @cached_attribute
    def _has_lost_keys(self) -> bool:
        """Whether the folder may hold entries of these instances under keys that cannot be rebuilt."""
        if not _old_formats.may_have_lost_keys(self._instances.values()):
            return False
        try:
            oldest = min(self._folder.glob(_ENTRIES), key=lambda path: path.stat().st_mtime)
            return _old_formats.is_of_first_release(_content(oldest, _FORMAT, _VERSION))
        except _DAMAGE:
            return False

    def recall(self, request: object) -> Any:
        """What `remember` stored for this request, on these very instances and rules; or None."""
        path = self._step_path(request)
        try:
            return _content(path, _STEP_FORMAT, _STEP_VERSION)["step"]
        except FileNotFoundError:
            return None
        except _DAMAGE as error:
            _report_damage(path, error)
            return None

    def remember(self, request: object, step: object) -> None:
        _store(self._step_path(request), _STEP_FORMAT, _STEP_VERSION, step=step)

    def _step_path(self, request: object) -> Path:
        return self._folder / f"step-{digest([self._run_key, request], 'the key')[:35]}.json.gz"

    @cached_attribute
    def _run_key(self) -> str:
        return digest([self._study_key, self._instance_keys, self._rule_keys], "the key")

    def note_change(self, partition: Partition, at_rest: bool) -> None:
        """Write the partition now if no work on it is left for the moment (`at_rest`), and else in time."""
        self._unsaved[id(partition)] = partition
        if at_rest:
            self._write(partition)
        elif (started := time.monotonic()) >= self._next_write:
            self.flush()
            self._next_write = started + (time.monotonic() - started) / _WRITING_SHARE

    def flush(self) -> None:
        for partition in list(self._unsaved.values()):
            self._write(partition)

    def _write(self, partition: Partition) -> None:
        path, pieces = self._path(partition), partition.ordered()
        if not partition.complete and _holds_more(path, pieces):
            del self._unsaved[id(partition)]
            return
        _store(path, _FORMAT, _VERSION, revision=_ENGINE_REVISION, pieces=list(map(_encode, pieces)))
        del self._unsaved[id(partition)]

    def _path(self, partition: Partition) -> Path:
        instance_key = self._instance_keys[partition.instance]
        rules = [self._rule_keys[partition.instance, rule] for rule in partition.rules]
        parts = [self._study_key, instance_key, rules, partition.root.vertices]
        return self._folder / f"{digest(parts, 'the key')[:40]}.json.gz"


# What reading a missing, torn or foreign entry can raise.
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, TypeError, KeyError, RecursionError)


def _instance_key(name: str, instance: Instance, identity: object) -> str:
    search = [getattr(instance, "goal", None), getattr(instance, "selection", None)]
    kind = instance.kind or type(instance).__qualname__
    return digest([kind, identity, sorted(instance.settings().items()), search], name)


def _ends(vertices: list[tuple[float, ...]]) -> Corners:
    """The two outermost of these points on a line, or the one point if all are equal."""
    spans = [max(column) - min(column) for column in zip(*vertices, strict=True)]
    axis = spans.index(max(spans))
    ordered = sorted(vertices, key=lambda vertex: vertex[axis])
    return tuple(dict.fromkeys([ordered[0], ordered[-1]]))


def _holds_more(path: Path, pieces: list[Piece]) -> bool:
    """Whether another run that shares the folder has got further."""
    try:
        stored = _read(path, pieces[0].cell.dimension)
    except _DAMAGE:
        return False
    return all(piece.done for piece in stored) or sum(p.nodes for p in stored) > sum(p.nodes for p in pieces)


def _encode(piece: Piece) -> dict[str, Any]:
    cell = piece.cell
    fields = piece._asdict() | {"vertices": cell.vertices, "facets": cell.facets, "cuts": cell.cuts}
    del fields["cell"]
    return fields | {"cost": piece.cost if math.isfinite(piece.cost) else None}


def _store(path: Path, format_name: str, version: int, **fields: object) -> None:
    content = {"format": format_name, "version": version, "key": path.name} | fields
    # No fsync: an entry that a power cut tears fails gzip's checksum, and is computed again.
    write_atomically(path, gzip.compress(json.dumps(content).encode(), 1, mtime=0), durable=False)


def _content(path: Path, format_name: str, version: int) -> dict[str, Any]:
    content = json.loads(gzip.decompress(path.read_bytes()))
    if content["format"] != format_name or content["key"] != path.name:
        raise ValueError("it is not the entry that its name says")
    if content["version"] != version:
        raise ValueError(f"its format version is {content['version']}")
    return content


def _report_damage(path: Path, error: Exception) -> None:
    message = f"{path}: this checkpoint entry is unusable ({error}); computing it again"
    warnings.warn(message, TreeSearchWarning, stacklevel=3)


def _read(path: Path, dimension: int) -> list[Piece]:
    return _pieces(_content(path, _FORMAT, _VERSION), dimension)


def _pieces(content: Mapping[str, Any], dimension: int) -> list[Piece]:
    if not content["pieces"]:
        raise ValueError("it has no pieces")
    return [
        Piece(
            path=tuple(stored["path"]),
            cell=Cell(
                dimension,
                tuple(map(tuple, stored["vertices"])),
                tuple(stored["facets"]),
                tuple(Cut(tuple(normal), tuple(tolerance)) for normal, tolerance in stored["cuts"]),
            ),
            nodes=stored["nodes"],
            cost=-math.inf if stored["cost"] is None else stored["cost"],
            done=stored["done"],
            capped=stored["capped"],
            trace=tuple(stored["trace"]),
            diverged=stored["diverged"],
        )
        for stored in content["pieces"]
    ]
