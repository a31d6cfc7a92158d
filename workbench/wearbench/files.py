"""Opening saved work, and writing it so that a file is either whole or untouched."""

import io
import os
import secrets
from pathlib import Path
from typing import Any

from wearbench.errors import StorageError


def write_atomically(path: Path, content: bytes) -> None:
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file that the user asked for."""
    if not isinstance(path, str | os.PathLike):
        raise StorageError(f"A {type(path).__name__} is not a path. Give the file's name.")
    try:
        write_atomically(Path(path).expanduser(), content)
    except OSError as error:
        raise StorageError(
            f"{os.fspath(path)} cannot be written: {error.strerror}. "
            "Choose a file in a folder that exists and that you may write to."
        ) from error


def open_file(source: Any) -> tuple[str, bytes]:
    """A name for messages, and the content, of a path, an open file or content in memory."""
    if hasattr(source, "read"):
        if not isinstance(source, io.TextIOBase):
            return str(getattr(source, "name", "The file")), bytes(source.read())
        raise StorageError("The file is open as text. Open it with 'rb', or give its path.")
    if isinstance(source, bytes | bytearray | memoryview):
        return "The file", bytes(source)
    if not isinstance(source, str | os.PathLike):
        raise StorageError(f"A {type(source).__name__} is not a file. Give a path, or the bytes.")
    try:
        return os.fspath(source), Path(source).expanduser().read_bytes()
    except OSError as error:
        raise StorageError(
            f"{source} cannot be opened: {error.strerror}. Check the path."
        ) from error
