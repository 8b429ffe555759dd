import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

SITE = Path(__file__).resolve().parents[2] / "_build" / "html"


def pytest_generate_tests(metafunc):
    pages = sorted(path.relative_to(SITE).as_posix() for path in SITE.glob("book/**/*.html"))
    if "name" in metafunc.fixturenames:
        if not pages:
            raise pytest.UsageError("There is no built book; run make book first.")
        metafunc.parametrize("name", pages, scope="module")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def site():
    return SITE


@pytest.fixture(scope="session")
def site_url():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium")
    if not program:
        pytest.fail("chromium is not on PATH; on Debian, apt-get install chromium.")
    with sync_playwright() as playwright:
        # No name resolves, so not even Chromium's own services can leave this machine.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(
            executable_path=program, args=[offline, "--no-proxy-server"]
        )


class Tab:
    """A page that may talk to one origin. A request to any other is stopped and recorded."""

    def __init__(self, browser, origin):
        self.foreign, self.missing = [], []
        self.page = browser.new_page(viewport={"width": 1280, "height": 900})
        self.page.set_default_timeout(120_000)
        self.page.route(lambda url: not url.startswith(origin), self._stop)
        self.page.on("response", lambda reply: reply.status < 400 or self.missing.append(reply.url))

    def _stop(self, route):
        self.foreign.append(route.request.url)
        route.abort()


@pytest.fixture(scope="session")
def open_tab(browser):
    return partial(Tab, browser)
