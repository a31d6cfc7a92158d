"""Every notebook runs from top to bottom, within Binder's memory, and is stored without outputs."""

import contextlib
import threading
from pathlib import Path

import nbformat
import psutil
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from wearbench.serving.notebooks import cards, notebooks_in

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
MEMORY_LIMIT = 1.5 * 2**30

each_notebook = pytest.mark.parametrize("path", notebooks_in(FOLDER), ids=lambda path: path.stem)

# Panels show their errors instead of raising them, so a last cell looks for those.
NO_PANEL_SHOWS_AN_ERROR = """
import gc
from wearbench_widgets.kit import Message
errors = [m.text for m in gc.get_objects() if type(m) is Message and m.text and m.kind == "error"]
assert not errors, errors
"""


class PeakMemory(threading.Thread):
    """Watches a kernel and the processes that it starts, counting shared pages once."""

    def __init__(self, manager):
        super().__init__(daemon=True)
        self.manager, self.peak, self.finished = manager, 0, threading.Event()

    def run(self):
        while not self.finished.wait(0.25):
            with contextlib.suppress(psutil.Error):
                if pid := getattr(self.manager.provisioner, "pid", None):
                    kernel = psutil.Process(pid)
                    workers = [child.memory_full_info().uss for child in kernel.children(True)]
                    self.peak = max(self.peak, kernel.memory_info().rss + sum(workers))


@each_notebook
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


@each_notebook
def test_it_runs_within_the_memory_limit(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(NO_PANEL_SHOWS_AN_ERROR))
    # With no folders to search, the kernel is this Python.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    memory = PeakMemory(manager)
    memory.start()
    client = NotebookClient(notebook, km=manager, timeout=900, store_widget_state=False)
    try:
        client.execute(cwd=tmp_path, cleanup_kc=True)
    finally:
        memory.finished.set()
    assert 0 < memory.peak < MEMORY_LIMIT, f"{memory.peak / 2**30:.2f} GiB"
    assert any(cell.get("outputs") for cell in notebook.cells)
