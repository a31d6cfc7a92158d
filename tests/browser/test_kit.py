"""The kit's own widgets, apart from any analysis."""

import hashlib

from playwright.sync_api import expect

from browser.driving import click, download, text, upload, wait_for_plots

FILES = """
import hashlib
from wearbench_widgets import kit
got = kit.Text()
def take(files):
    got.show(" ".join(f"{name}:{hashlib.md5(content).hexdigest()}" for name, content in files))
kit.stack(
    kit.Upload(take, multiple=True, max_bytes=15_000_000), got,
    kit.Download("Save", "big.bin", lambda: bytes(range(256)) * 50_000),
    kit.Download("Broken", "none.bin", lambda: 1 / 0),
)
"""

SLOW_READER = """
import pathlib, time
from wearbench_widgets import kit
got, seen = kit.Text(), []
def take(files):
    seen.extend(content.decode() for _, content in files)
    got.show(f"Read {{' '.join(seen)}}.")
    while not pathlib.Path({gate!r}).exists():
        time.sleep(0.05)
kit.stack(kit.Upload(take), got)
"""

PLOTS = """
import wearbench as wb
from wearbench.plots.readings import paths
from wearbench_widgets import kit
data = wb.example("positioning_accuracy")
plot, again, count = kit.Plot(paths(data)), kit.button("Again"), kit.Text()
def redraw(_):
    for threshold in range(400, 415):
        plot.show(paths(data, threshold=threshold))
    count.show("Redrawn")
again.on_click(redraw)
kit.stack(again, count, plot, kit.Plot(paths(wb.example("heavy_machine_tools"))))
"""


def drop(page, name, content):
    dropped = page.evaluate_handle(
        """([name, content]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([content], name));
            return transfer;
        }""",
        [name, content],
    )
    page.locator(".wb-drop").dispatch_event("drop", {"dataTransfer": dropped})


def test_files_pass_both_ways_beyond_the_websocket_default_and_stop_at_the_limit(show):
    page = show(FILES)
    content = bytes(range(256)) * 50_000
    upload(page, {"big.bin": content, "empty.txt": b""})
    expect(text(page, f"big.bin:{hashlib.md5(content).hexdigest()} empty.txt:")).to_be_visible()

    upload(page, {"<b>huge</b>.bin": bytes(15_000_001)})
    expect(page.get_by_role("alert")).to_contain_text("<b>huge</b>.bin is 15 MB, and the limit")
    expect(text(page, "big.bin:")).to_be_visible()

    drop(page, "a.csv", "abc")
    expect(text(page, f"a.csv:{hashlib.md5(b'abc').hexdigest()}")).to_be_visible()

    assert download(page, "Save").read_bytes() == content
    click(page, "Broken")
    expect(page.get_by_role("alert")).to_contain_text("ZeroDivisionError")


def test_files_given_while_one_is_being_read_wait_their_turn(show, tmp_path):
    gate = tmp_path / "gate"
    page = show(SLOW_READER.format(gate=str(gate)))
    upload(page, {"wear.csv": "first"})
    expect(text(page, "Read first.")).to_be_visible()
    upload(page, {"wear.csv": "mended"})
    drop(page, "other.csv", "dropped")
    upload(page, {"wear.csv": "last"})
    gate.touch()
    expect(text(page, "Read first mended dropped last.")).to_be_visible()


def test_a_replaced_figure_is_let_go(show):
    page = show(PLOTS)
    wait_for_plots(page)
    click(page, "Again")
    expect(text(page, "Redrawn")).to_be_visible()
    wait_for_plots(page)
    assert page.evaluate("wearbenchBokeh.library.documents.length") == 2
    assert page.locator(".wb-plot-figure").count() == 2
