"""Real Chromium on real servers. Any console error or outside request fails the test."""

import os
import shutil
from urllib.parse import urlsplit

import pytest

from browser.driving import Server, write_notebook

TIMEOUT = int(os.environ.get("WEARBENCH_BROWSER_TIMEOUT", "180")) * 1000
LAG = int(os.environ.get("WEARBENCH_BROWSER_LAG", "0"))

# Hands the kernel's messages to the page late and a few at a time, as a slow link would.
SLOW_LINK = """(lag => {
    const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
    Object.defineProperty(WebSocket.prototype, "onmessage", {
        set(handle) {
            const waiting = [];
            setInterval(() => waiting.splice(0, 1 + waiting.length / 8).forEach(handle), lag);
            set.call(this, (event) => waiting.push(event));
        },
    });
})"""


# Playwright keeps an event loop running, which must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    """The Chromium on PATH. Without one the test skips, except in CI."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    # Generous, as a first fit compiles its model on a machine that may be busy.
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        instance = playwright.chromium.launch(executable_path=chromium)
        yield instance
        instance.close()


@pytest.fixture
def visit(browser):
    """visit(url) opens the page as a new visitor, with their own cookies, at 1280 px."""
    contexts, problems = [], []

    def open_page(url, *, harmless=()):
        context = browser.new_context(viewport={"width": 1280, "height": 900})
        context.set_default_timeout(TIMEOUT)
        contexts.append(context)
        if LAG:
            context.add_init_script(f"{SLOW_LINK}({LAG})")

        def refuse(route):
            problems.append(f"outside request: {route.request.url}")
            route.abort()

        def note(text):
            if not any(words in text for words in harmless):
                problems.append(text)

        def is_outside(address):
            parts = urlsplit(address)
            return parts.scheme.startswith("http") and parts.netloc != urlsplit(url).netloc

        context.route(is_outside, refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: note(f"uncaught: {error.stack or error}"))
        page.on("dialog", lambda dialog: (note(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on(
            "console",
            lambda line: line.type == "error" and note(f"console: {line.text} {line.location}"),
        )
        page.goto(url)
        return page

    yield open_page
    seen = list(problems)
    for context in contexts:
        context.close()
    assert not seen, "\n".join(seen)


@pytest.fixture
def serve(tmp_path):
    """serve("app", *options) starts that command, and stops it after the test."""
    servers = []

    def start(*arguments, **options):
        servers.append(Server(*arguments, cwd=tmp_path, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.stop()


@pytest.fixture
def show(serve, visit, tmp_path):
    """show(code) serves a notebook of these cells through Voila, and returns its page."""
    folder = tmp_path / "served"
    servers = []

    def open_notebook(*cells, dark=False):
        name = f"test{len(list(folder.glob('*.ipynb')))}.ipynb"
        write_notebook(folder / name, *cells)
        if not servers:
            servers.append(serve("gallery", folder))
        page = visit(f"{servers[0].url}voila/render/{name}" + ("?theme=dark" if dark else ""))
        assert "There was an error when executing" not in page.content(), servers[0].log()
        return page

    return open_notebook
