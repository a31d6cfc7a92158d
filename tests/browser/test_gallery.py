"""Every app in the gallery, two visitors at once, and the commands of an installed wheel."""

import contextlib
import json
import os
import site
import subprocess
import sys
import threading
import time

import nbformat
import psutil
import pytest
from playwright.sync_api import expect

from browser.driving import (
    Server,
    build_wheel,
    field,
    fill,
    jupyter_home,
    table_rows,
    text,
    upload,
    wait_for_plots,
)
from wearbench.serving.notebooks import bundled, cards, notebooks_in

BINDER_MEMORY = 1.5 * 2**30

# Panels show their errors instead of raising them, so a last cell looks for those.
NO_PANEL_SHOWS_AN_ERROR = """
import gc
from wearbench_widgets.kit import Message
errors = [m.text for m in gc.get_objects() if type(m) is Message and m.text and m.kind == "error"]
assert not errors, errors
print("No panel shows an error.")
"""


class PeakMemory(threading.Thread):
    """Watches the next kernel and the processes that it starts, counting shared pages once."""

    def __init__(self, server):
        super().__init__(daemon=True)
        self.server, self.earlier = server, set(server.kernels())
        self.peak, self.finished = 0, threading.Event()

    def run(self):
        while not self.finished.wait(0.25):
            with contextlib.suppress(psutil.Error):
                for kernel in set(self.server.kernels()) - self.earlier:
                    workers = [child.memory_full_info().uss for child in kernel.children(True)]
                    self.peak = max(self.peak, kernel.memory_info().rss + sum(workers))


@pytest.fixture(scope="module")
def gallery(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebooks")
    for path in notebooks_in(bundled()):
        notebook = nbformat.read(path, as_version=4)
        notebook.cells.append(nbformat.v4.new_code_cell(NO_PANEL_SHOWS_AN_ERROR))
        nbformat.write(notebook, folder / path.name)
    server = Server("gallery", folder, cwd=tmp_path_factory.mktemp("gallery"))
    yield server
    server.stop()


@pytest.mark.parametrize("card", cards(bundled()), ids=lambda card: card.file)
def test_each_card_runs_to_its_end_within_binders_memory_and_shows_a_figure(gallery, visit, card):
    page = visit(gallery.url)
    page.set_default_timeout(600_000)
    memory = PeakMemory(gallery)
    memory.start()
    try:
        page.get_by_role("heading", name=card.title, exact=True).click()
        wait_for_plots(page)
    finally:
        memory.finished.set()
    assert 0 < memory.peak < BINDER_MEMORY, f"{memory.peak / 2**30:.2f} GiB"
    expect(text(page, "No panel shows an error.")).to_be_visible(timeout=5000)
    assert "There was an error when executing" not in page.content()
    expect(
        page.locator(".wb-error, .jp-RenderedText[data-mime-type*=stderr]").locator("visible=true")
    ).to_have_count(0, timeout=1000)
    page.get_by_role("link", name="All apps").click()
    expect(page.get_by_role("heading", name=card.title, exact=True)).to_be_visible()


def test_leaving_a_page_ends_its_kernel(serve, browser):
    server = serve("app")
    # Not `visit`, whose watch on requests loses those of a page that is closing.
    page = browser.new_page()
    page.set_default_timeout(180_000)
    page.goto(server.url)
    wait_for_plots(page)
    assert server.kernels()
    page.goto("about:blank")
    deadline = time.monotonic() + 30
    while server.kernels() and time.monotonic() < deadline:
        page.wait_for_timeout(200)
    page.close()
    assert not server.kernels()


def test_two_visitors_at_once_see_only_their_own_data(gallery, visit):
    url = f"{gallery.url}voila/render/workbench.ipynb"
    pages = {"Alpha": visit(url), "Bravo": visit(url)}
    for name, page in pages.items():
        rows = [
            f"{name}{unit},{10 * step},{step * (3 + unit) + (step * unit) % 3}"
            for unit in (1, 2, 3)
            for step in range(1, 9)
        ]
        upload(page, {f"{name}.csv": "\n".join(["unit,hours,wear", *rows])})
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        expect(field(page, "Threshold")).to_have_value("")
        fill(page, "Threshold", 80)
    for (name, page), other in zip(pages.items(), reversed(pages), strict=True):
        assert [row["Unit"] for row in table_rows(page, "Remaining life")] == [
            f"{name}{unit}" for unit in (3, 2, 1)
        ]
        assert other not in page.locator("#rendered_cells").text_content()


def test_the_commands_work_from_a_wheel_installed_outside_the_checkout(serve, visit, tmp_path):
    # A new environment that borrows this one's libraries, but not its editable wearbench.
    home = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    python = home / "bin" / "python"
    install = [
        "-m",
        "uv",
        "pip",
        "install",
        "--quiet",
        "--offline",
        "--no-deps",
        "--python",
        python,
    ]
    subprocess.run([sys.executable, *install, build_wheel("wheel", tmp_path)], check=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for folder in ("share", "etc"):
        (home / folder).symlink_to(f"{sys.prefix}/{folder}")
    env = {name: value for name, value in jupyter_home(tmp_path).items() if name != "PYTHONPATH"}
    installed = {"command": [home / "bin" / "wearbench"], "env": env}

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    where = run(python, "-c", "import wearbench; print(wearbench.__file__)")
    assert where.startswith(f"{packages}{os.sep}")
    data = packages / "wearbench" / "_data" / "positioning_accuracy.csv"
    options = ["--preset", "constant_rate", "--threshold", "450", "--seed", "1", "--json"]
    assert json.loads(run(*installed["command"], "fit", data, *options))

    page = visit(serve("app", **installed).url)
    wait_for_plots(page)
    expect(text(page, "Example: Positioning accuracy")).to_be_visible()
    page = visit(serve("gallery", **installed).url)
    expect(page.locator(".card")).to_have_count(len(cards(bundled())))
    lab = serve("lab", "--token", "secret", **installed)
    assert page.request.get(f"{lab.url}api/contents/workbench.ipynb?token=secret").ok
