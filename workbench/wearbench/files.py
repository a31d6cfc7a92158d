"""Opening saved work, and writing it so that a file is either whole or untouched."""

import os
import secrets
from pathlib import Path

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
    try:
        write_atomically(Path(path).expanduser(), content)
    except OSError as error:
        raise StorageError(
            f"{os.fspath(path)} cannot be written: {error.strerror}. "
            "Choose a file in a folder that exists and that you may write to."
        ) from error


def open_file(source: str | os.PathLike[str] | bytes | memoryview) -> tuple[str, bytes]:
    """A name for messages, and the content, of a path or of content that is already in memory."""
    if isinstance(source, bytes | bytearray | memoryview):
        return "The file", bytes(source)
    try:
        return os.fspath(source), Path(source).expanduser().read_bytes()
    except OSError as error:
        raise StorageError(
            f"{source} cannot be opened: {error.strerror}. Check the path."
        ) from error
