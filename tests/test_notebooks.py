"""Every notebook is stored without outputs, and has a card. browser/test_gallery.py runs them."""

from pathlib import Path

import nbformat
import pytest

from wearbench.serving.notebooks import cards, notebooks_in

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"


@pytest.mark.parametrize("path", notebooks_in(FOLDER), ids=lambda path: path.stem)
def test_it_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    assert notebook.metadata.kernelspec.name == "python3"
    for cell in notebook.cells:
        assert not cell.get("outputs") and cell.get("execution_count") is None


def test_each_has_a_card_of_its_own():
    found = cards(FOLDER)
    assert found[0].file == "workbench.ipynb"
    assert len({card.title for card in found}) == len(found)
    assert all(card.description for card in found)
