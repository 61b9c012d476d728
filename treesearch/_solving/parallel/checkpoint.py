"""The file in which a solve keeps its open subtrees and its best solution."""

from __future__ import annotations

import gzip
import json
import os
import time
import zlib
from pathlib import Path
from typing import Any

from treesearch._base.atomic import replace_file
from treesearch._base.files import writing
from treesearch._engine.domain import Domain
from treesearch._errors import InputError
from treesearch._solving.parallel.coordinator import Progress
from treesearch._solving.parallel.messages import Found, OpenNode, SharedRoot
from treesearch._storage.digest import digest
from treesearch._storage.plain_data import from_json, to_json

_FILE = "solve.json.gz"
_FORMAT = "treesearch-solve"
_VERSION = 1
_COMPRESSION = 1  # The quickest level of gzip. Its checksum also reveals any damage.
_LEAST_SECONDS = 1.0  # The file is written at most this often,
_MOST_SECONDS = 60.0  # and at least this often,
_AGE_SHARE = 0.1  # with this share of the solve's seconds so far in between.
_SEARCH_PER_WRITE = 30  # Even so, the search gets this many times as long as the last write took.


class SolveCheckpoint:
    def __init__(self, folder: str | os.PathLike[str], domain: Domain[Any, Any], problem: object) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"checkpoint must be the name of a folder, not {folder!r}")
        if Path(folder).is_file():
            raise InputError("a checkpoint needs a folder, and this is a file", folder)
        with writing(folder):
            Path(folder).mkdir(parents=True, exist_ok=True)
        self._path = Path(folder, _FILE)
        self._question = question = {
            name: value for name, value in domain.settings().items() if name in domain.question
        }
        self._key = digest((domain.kind, domain.goal, question, problem), type(domain).__name__)
        self._settings = dict(domain.settings())
        self._stored_settings = json.loads(json.dumps(self._settings))
        self._began = time.monotonic()
        #: When the next write is due, on the monotonic clock.
        self.due = self._began + _LEAST_SECONDS

    def read(self) -> Progress:
        """If there is no file yet, this writes one, so that a folder that is not writable is noticed now."""
        if not self._path.exists():
            self.write(Progress())
            return Progress()
        try:
            content = json.loads(gzip.decompress(self._path.read_bytes()))
            if content["format"] != _FORMAT:
                raise ValueError("it has another format")
            if content["version"] == _VERSION and content["problem"] == self._key:
                self._stored_settings = dict(content["settings"])
                return _progress_in(content)
            version, stored = content["version"], dict(content.get("settings", {}))
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"this is no usable checkpoint of a solve ({error}). Delete it to start again", self._path
            ) from None
        if version != _VERSION:
            cause = (
                f"its format version is {version!r}, and this treesearch reads {_VERSION}; upgrade treesearch"
            )
            raise InputError(cause, self._path)
        asked = [
            f"{name} {stored[name]!r}"
            for name, value in self._question.items()
            if stored.get(name, value) != value
        ]
        what = f"a solve with {' and '.join(asked)}" if asked else "another model"
        raise InputError(f"this is the checkpoint of {what}. Choose another folder", self._path)

    def set_aside(self) -> None:
        """A tree that does not fit this solve is refused if the user can mend that, or else renamed."""
        stored, present = self._stored_settings, json.loads(json.dumps(self._settings))
        if differing := [name for name in {**stored, **present} if stored.get(name) != present.get(name)]:
            raise InputError(
                f"its tree was made with other settings for {', '.join(differing)}. "
                "Solve as before, or choose another folder",
                self._path,
            )
        with writing(self._path):
            self._path.replace(self._path.with_name(f"{_FILE}.old"))

    def write(self, progress: Progress) -> None:
        started = time.monotonic()
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "problem": self._key,
            "settings": self._settings,
            "finished": progress.is_finished,
            "solutions": progress.solutions,
            "bound": to_json(progress.bound),
            "best": to_json(progress.found and tuple(progress.found)),
            "root": to_json(progress.root and (progress.root.data, progress.root.work)),
            "nodes": [to_json(node) for node in progress.nodes],
        }
        data = gzip.compress(json.dumps(content, separators=(",", ":")).encode(), _COMPRESSION)
        with writing(self._path):
            replace_file(self._path, data, durable=True)
        now = time.monotonic()
        pause = min(max(_LEAST_SECONDS, _AGE_SHARE * (now - self._began)), _MOST_SECONDS)
        self.due = now + max(pause, _SEARCH_PER_WRITE * (now - started))


def _progress_in(content: dict[str, Any]) -> Progress:
    best, root = from_json(content["best"]), from_json(content["root"])
    return Progress(
        found=best and Found(*best),
        bound=from_json(content["bound"]),
        root=root and SharedRoot(1, root[0], work=root[1]),
        nodes=[OpenNode(*from_json(node)) for node in content["nodes"]],
        solutions=content["solutions"],
        is_finished=content["finished"],
    )
