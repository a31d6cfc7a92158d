"""The bundled notebooks: where they are, what their cards say, and editable copies."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from wearbench.errors import StorageError

WORKBENCH = "workbench.ipynb"
_UNORDERED = 50


@dataclass(frozen=True)
class Card:
    """One notebook on the gallery's front page."""

    file: str
    title: str
    description: str
    order: float


def bundled() -> Path:
    """The notebooks' folder: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_notebooks"
    return installed if installed.is_dir() else package.parents[1] / "notebooks"


def notebooks_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.ipynb") if not path.name.startswith("."))


def cards(folder: Path) -> list[Card]:
    return sorted(map(_card, notebooks_in(folder)), key=lambda card: (card.order, card.title))


def _card(path: Path) -> Card:
    """From the notebook's metadata, or else its first heading and first paragraph."""
    title, description = path.stem.replace("_", " ").capitalize(), ""
    try:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        metadata = notebook.get("metadata", {})
        text = "\n\n".join(
            "".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "markdown"
        )
        order = float(metadata.get("order", _UNORDERED))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return Card(path.name, title, "This notebook is damaged and cannot be read.", _UNORDERED)
    if heading := re.search(r"^#+ +(.+)$", text, re.MULTILINE):
        title = _plain(heading[1])
    blocks = re.split(r"\n\s*\n", re.sub(r"^#+ .*$", "", text, flags=re.MULTILINE))
    description = next((_plain(block) for block in blocks if block.strip()), "")
    return Card(
        path.name,
        str(metadata.get("title") or title),
        str(metadata.get("description") or description),
        order,
    )


def _plain(markdown: str) -> str:
    without_links = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", markdown)
    return " ".join(re.sub(r"[*`]", "", without_links).split())


def copy_missing(destination: Path) -> list[Path]:
    """Copy in the bundled notebooks that `destination` lacks; a file that is there is kept."""
    copied = []
    try:
        destination.mkdir(parents=True, exist_ok=True)
        for source in notebooks_in(bundled()):
            target = destination / source.name
            if not target.exists() and not target.is_symlink():
                # copyfile leaves behind the permissions of a read-only installation.
                shutil.copyfile(source, target)
                copied.append(target)
    except OSError as error:
        raise StorageError(
            f"Cannot copy the notebooks to {destination}: {error.strerror}. "
            "Name a folder that you can write to: wearbench lab FOLDER."
        ) from error
    return copied
