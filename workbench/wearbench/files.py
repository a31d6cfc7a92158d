"""Writing a file so that it is either whole or untouched."""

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
