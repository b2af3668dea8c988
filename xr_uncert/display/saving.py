"""Put a finished document into a file, so that a failure leaves the earlier file as it was."""

from __future__ import annotations

import os
import re
import stat
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

Target: TypeAlias = str | os.PathLike[str] | IO[Any]

# All that XML 1.0 forbids. UTF-8 cannot hold the halves of surrogate pairs either.
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """Put a space for each character that a document cannot hold."""
    return _ILLEGAL.sub(" ", text)


def save_html(target: Target, html: str) -> None:
    """Write a page that declares itself as UTF-8, to a path or to a file of text or of bytes."""
    html = legible(html)
    if not _takes_text(target):
        save(target, html.encode())
        return
    file: Any = target
    # References to characters read the same, whatever encoding the file was opened with.
    file.write(html.encode("ascii", "xmlcharrefreplace").decode())


def save(target: Target, content: bytes) -> None:
    """Write to a path, or to an open file, which stays open."""
    if isinstance(target, str | os.PathLike):
        _save_at(Path(target), content)
    elif not hasattr(target, "write"):
        raise TypeError(f"Cannot write to {target!r}. Give a path or an open file.")
    elif _takes_text(target):
        raise TypeError('The file is open for text, and this needs bytes. Open it with "wb".')
    else:
        target.write(content)


def _takes_text(target: Any) -> bool:
    """Ask the file itself, since wrappers such as those of `tempfile` share no base class."""
    if isinstance(target, str | os.PathLike) or not hasattr(target, "write"):
        return False
    try:
        target.write(b"")
    except TypeError:
        return True
    return False


def _save_at(path: Path, content: bytes) -> None:
    earlier = None
    with suppress(FileNotFoundError):
        earlier = path.stat()
    if earlier and not stat.S_ISREG(earlier.st_mode):  # a pipe or a device must stay one
        path.write_bytes(content)
        return
    if earlier:
        path.open("ab").close()  # a rename would pass over the file's write protection
    real = path.resolve()  # a link keeps pointing to the file
    draft = real.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            draft.touch(0o600 if earlier else 0o666, exist_ok=False)
        except OSError as error:
            if not (earlier and isinstance(error, PermissionError)):
                raise OSError(error.errno, error.strerror, str(path)) from None
            _overwrite(real, content)
            return
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if earlier:
            _inherit(draft, earlier)
        draft.replace(real)
    finally:
        with suppress(OSError):
            draft.unlink()


def _inherit(draft: Path, earlier: os.stat_result) -> None:
    """Keep the group, the owner and the permissions, as far as the system allows."""
    if hasattr(os, "chown"):
        for owner in (-1, earlier.st_uid):
            with suppress(OSError):
                os.chown(draft, owner, earlier.st_gid)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(earlier.st_mode))


def _overwrite(path: Path, content: bytes) -> None:
    """Write in place, where the folder takes no new file, and undo that if it fails."""
    earlier = path.read_bytes()
    try:
        path.write_bytes(content)
    except BaseException:
        path.write_bytes(earlier)
        raise
