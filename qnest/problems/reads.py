"""The data files that a user's Python file reads while it loads, so that editing one makes a different problem."""

from __future__ import annotations

import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

_NOT_DATA = (
    *(os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "purelib", "platlib")),
    "/proc/",
    "/sys/",
)
_watch: ContextVar[tuple[str, set[str]] | None] = ContextVar("watch", default=None)


@contextmanager
def watching(folder: Path) -> Iterator[set[str]]:
    """The yielded set receives each file that Python opens read-only on behalf of code in `folder`."""
    _install()
    files: set[str] = set()
    token = _watch.set((os.path.join(folder, ""), files))
    try:
        yield files
    finally:
        _watch.reset(token)


def digests(files: set[str]) -> list[bytes]:
    """Hashes of the files' contents, in the order of their paths. Moving the whole folder changes nothing."""
    found = []
    for file in sorted(filter(os.path.isfile, files)):
        with suppress(OSError), open(file, "rb") as stream:
            found.append(hashlib.file_digest(stream, "sha256").hexdigest().encode())
    return found


@cache
def _install() -> None:
    sys.addaudithook(_audit)  # Python cannot remove a hook, so it is added once and idles.


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (watch := _watch.get()) is None:
        return
    path, _, flags = arguments
    if isinstance(path, int) or flags & (os.O_WRONLY | os.O_RDWR):
        return
    file = os.path.abspath(os.fsdecode(path))
    if not _is_library(file) and "__pycache__" not in file and _asked_by(watch[0], sys._getframe(1)):
        watch[1].add(file)


def _is_library(file: str) -> bool:
    return file.startswith(_NOT_DATA) or "site-packages" in file


def _asked_by(folder: str, frame: FrameType | None) -> bool:
    """Whether the user's code made this call. What a library reads as it is imported is not their data."""
    while frame is not None and not (file := frame.f_code.co_filename).startswith("<frozen importlib"):
        if file.startswith(folder) and not _is_library(file):
            return True
        frame = frame.f_back
    return False
