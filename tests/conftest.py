import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import time

import matplotlib
import matplotlib.pyplot as plt
import pytest

from helpers import SHOTS

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def in_the_background():
    """Ignore and block SIGINT, so that a test of Ctrl-C meets the worst that it can inherit."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    yield
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    signal.signal(signal.SIGINT, handler)


@pytest.fixture
def page():
    """A tab of headless Chromium. What it asks of other hosts is refused, and listed in `outside`."""
    from playwright.sync_api import sync_playwright

    names = (os.getenv("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    assert browser, "Install Chromium, or name it in the environment variable CHROMIUM."
    SHOTS.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=browser, args=["--disable-quic", "--disable-gpu"]
        )
        page = chromium.new_page(viewport={"width": 1400, "height": 1000})
        page.outside = []
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1[:/])"),
            lambda route: (page.outside.append(route.request.url), route.abort()),
        )
        yield page
        chromium.close()


@pytest.fixture
def lab(tmp_path_factory):
    """`lab(folder, notebook)` starts a JupyterLab in the folder, and gives the notebook's address."""
    servers = []

    def start(folder, notebook):
        home = tmp_path_factory.mktemp("jupyter")
        token = secrets.token_hex()
        own = {f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("RUNTIME", "CONFIG", "DATA")}
        options = [
            "--no-browser",
            "--ip=127.0.0.1",
            "--LabApp.news_url=None",
            "--LabApp.extension_manager=readonly",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        ]
        options += ["--allow-root"] * (os.geteuid() == 0)
        environment = os.environ | own | {"JUPYTER_TOKEN": token}
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=folder, env=environment)
        servers.append(server)
        while not any(home.glob("RUNTIME/jpserver-*.json")):
            assert server.poll() is None, "JupyterLab did not start"
            time.sleep(0.2)
        time.sleep(1)
        record = next(home.glob("RUNTIME/jpserver-*.json"))
        address = json.loads(record.read_text())["url"]
        return f"{address}lab/tree/{notebook}?token={token}"

    yield start
    for server in servers:
        server.terminate()
        try:
            server.wait(timeout=30)
        except subprocess.TimeoutExpired:  # It can hang if a kernel is still starting.
            server.kill()
            server.wait()
