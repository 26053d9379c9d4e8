"""Driving a private JupyterLab, for the test and the benchmark of live sliders."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page

from .browser import PATIENCE

OPTIONS = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--expose-app-in-browser",
    # These three would ask outside hosts for news, updates and extensions.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@contextmanager
def serving(notebook: Path) -> Iterator[str]:
    """Start JupyterLab with settings of its own, and yield the address of `notebook`."""
    with tempfile.TemporaryDirectory() as home, open(Path(home, "log"), "w") as log:
        names = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
        environment = {**os.environ, **dict.fromkeys(names, home)}
        environment["JUPYTER_TOKEN"] = secrets.token_hex()
        command = [sys.executable, "-m", "jupyterlab", *OPTIONS, str(notebook.parent)]
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + PATIENCE
            while not any(Path(home).glob("jpserver-*-open.html")):  # written after the .json
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"JupyterLab did not start:\n{Path(log.name).read_text()}")
                time.sleep(0.1)
            about = json.loads(next(Path(home).glob("jpserver-*.json")).read_text())
            yield f"{about['url']}lab/tree/{notebook.name}?token={about['token']}"
        finally:
            server.terminate()
            server.wait()


def open_notebook(tab: Page, address: str) -> None:
    """Open a notebook and wait for its kernel."""
    tab.set_default_timeout(PATIENCE * 1000)
    tab.goto(address)
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )


def run_all(tab: Page) -> None:
    """Run every cell of the open notebook, and wait for the last."""
    tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
