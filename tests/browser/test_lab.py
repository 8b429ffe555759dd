"""The live explorer, in a real JupyterLab on loopback."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

CHAPTER = Path(__file__).resolve().parents[2] / "book" / "foundations.ipynb"
PATIENCE = 120  # seconds


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The address and token of a JupyterLab that shares nothing with the user's own."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    shutil.copy(CHAPTER, home)
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    private = {name: str(home / name) for name in folders}
    # Otherwise cells that are off the screen are not in the page.
    settings = home / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        "--LabApp.expose_app_in_browser=True",
        # These three would each call another host.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with open(home / "log", "w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=home,
            env={**os.environ, **private, "JUPYTER_TOKEN": token},
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in (text := (home / "log").read_text()):
            assert server.poll() is None and time.monotonic() < deadline, text
            time.sleep(0.2)
        (record,) = (home / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        yield f"http://127.0.0.1:{json.loads(record.read_text())['port']}/", token
    finally:
        server.terminate()
        server.wait(PATIENCE)


@pytest.fixture(scope="module")
def explorer(lab, open_tab):
    url, token = lab
    expect.set_options(timeout=1000 * PATIENCE)
    tab = open_tab(url)
    page = tab.page
    page.goto(f"{url}lab/tree/{CHAPTER.name}?token={token}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    expect(page.get_by_text("Run this cell in Jupyter")).to_have_count(1)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    yield page.locator(".pidlib-explorer")
    page.close()
    assert tab.foreign == []


def type_plant(explorer, text):
    explorer.get_by_label("Plant").fill(text)
    explorer.get_by_label("Plant").press("Enter")


def test_the_live_slider_changes_its_plot(explorer):
    picture, optimum = explorer.locator("img"), explorer.locator("tr", has_text="Optimal PID")
    expect(optimum).to_contain_text("1.59")
    before = picture.get_attribute("src")
    explorer.locator(".noUi-base").click()  # the middle of the track
    reading = explorer.locator(".widget-readout")
    expect(reading).not_to_have_text("1.59")
    expect(optimum.locator("td").nth(3)).to_have_text(reading.inner_text())
    expect(picture).to_be_visible()
    assert picture.get_attribute("src") != before


def test_a_plant_that_cannot_be_tuned_shows_a_sentence(explorer):
    type_plant(explorer, "exp(-3s)/(s-1)")
    expect(explorer).to_contain_text("Optimal PID: ")
    expect(explorer.locator("img")).to_be_hidden()
    type_plant(explorer, "exp(-s)/s")
    expect(explorer.locator("img")).to_be_visible()
    expect(explorer.page.locator("[data-mime-type='application/vnd.jupyter.error']")).to_have_count(
        0
    )


def test_the_static_slider_works_here_too(explorer):
    slider = explorer.page.locator(".frame-slider")
    before = slider.locator("img:visible").get_attribute("src")
    slider.get_by_role("slider").press("End")
    assert slider.locator("img:visible").get_attribute("src") != before
