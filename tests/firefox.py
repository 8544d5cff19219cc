"""Work the system's own Firefox, by WebDriver BiDi. Playwright drives only its own build of it."""

import json
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from websockets.sync.client import connect

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
CONTROL, ENTER, TAB = "\ue009", "\ue007", "\ue004"
_PATIENCE = 120


class Tab:
    def __init__(self, socket):
        self._socket, self._numbers = socket, count(1)
        # The errors that the page has thrown.
        self.trouble = []
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])
        # In the first tab the address bar has the focus, and a page then hears of no change.
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(_PATIENCE))).get("id") != number:
            if message.get("params", {}).get("level") == "error":
                self.trouble.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def visit(self, address, size):
        viewport = {"width": size[0], "height": size[1]}
        self._send("browsingContext.setViewport", context=self._context, viewport=viewport)
        self._send("browsingContext.navigate", context=self._context, url=address, wait="complete")

    def evaluate(self, expression):
        found = self._send(
            "script.evaluate",
            expression=f"JSON.stringify({expression}) ?? 'null'",
            target={"context": self._context},
            awaitPromise=False,
        )
        assert found["type"] == "success", found
        return json.loads(found["result"]["value"])

    def wait_for(self, selector):
        """Return the middle of the element, once there is one."""
        script = f"document.querySelector({json.dumps(selector)})?.getBoundingClientRect()"
        box = wait_until(lambda: self.evaluate(script), selector)
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def _perform(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._send("input.performActions", context=self._context, actions=[source])

    def drag(self, *points):
        """With one point, this is a click."""
        first, *others = ({"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in points)
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        self._perform("pointer", [first, down, *others, up])

    def click(self, selector):
        self.drag(self.wait_for(selector))

    def press(self, *chords):
        """Each chord is one key, or several that are held together."""
        for chord in chords:
            down = [{"type": "keyDown", "value": key} for key in chord]
            self._perform("key", down + [{**key, "type": "keyUp"} for key in reversed(down)])


def wait_until(find, what):
    deadline = time.monotonic() + _PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline, f"{what} never came"
        time.sleep(0.05)
    return found


@contextmanager
def opened(downloads):
    """Yield a tab of a new Firefox, which saves its downloads in that folder."""
    preferences = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    preferences |= {"browser.download.alwaysOpenPanel": False}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        lines = (f'user_pref("{key}", {json.dumps(x)});\n' for key, x in preferences.items())
        Path(profile, "user.js").write_text("".join(lines))
        log = Path(profile, "log")
        line = [FIREFOX, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
        with log.open("w") as file, subprocess.Popen(line, stdout=file, stderr=file) as run:
            try:
                address = wait_until(lambda: re.search(r"ws://\S+\n", log.read_text()), "Firefox")
                with connect(f"{address[0].strip()}/session", proxy=None) as socket:
                    yield Tab(socket)
            finally:
                run.terminate()
