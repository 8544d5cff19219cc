"""Start an editor, and work it as its page or its user does."""

import json
import threading
import tomllib
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from branchnet.editor.server import Server
from tests import browser

LAPTOP = 1366, 768


class Client:
    def __init__(self, address):
        self.address, self.parts = address, urlsplit(address)

    def send(self, path, body=None, headers=None, query=None):
        """Return the response, with its `body` read."""
        connection = HTTPConnection("127.0.0.1", self.parts.port, timeout=120)
        target = f"{path}?{self.parts.query if query is None else query}"
        connection.request("GET" if body is None else "POST", target, body, headers or {})
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def ask(self, action, **given):
        return json.loads(self.send(f"/api/{action}", json.dumps(given)).body)

    def now(self, action, **given):
        return self.ask(action, revision=self.ask("state")["revision"], **given)

    def set(self, key, value):
        path = [int(part) if part.isdigit() else part for part in key.split(".")]
        return self.now("change", changes=[[path, value]])

    def upload(self, name, data, **options):
        return self.send("/api/upload", data, query=f"{self.parts.query}&name={name}", **options)


@contextmanager
def serving(design_file=None):
    server = Server(design_file and Path(design_file))
    thread = threading.Thread(target=server.serve_until_stopped)
    thread.start()
    try:
        yield Client(server.address)
    finally:
        server.editor.is_closing = server.should_exit = True
        thread.join()


class User:
    """Uses only the mouse and the keyboard, and reads only the page."""

    def __init__(self, page, trouble, client):
        self.page, self.complaints, self.client = page, trouble, client

    @property
    def trouble(self):
        """A browser complains of every refusal, which the page itself has then told of."""
        return [
            text for text in self.complaints if "the server responded with a status" not in text
        ]

    @property
    def notice(self):
        return self.page.text_content("#notice")

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def reveal(self, element):
        """Open the sections around an element, from the outside in."""
        element.wait_for(state="attached")
        while (shut := element.locator("xpath=ancestor::details[not(@open)]/summary")).count():
            shut.first.click()
        return element

    def choose(self, label, option, until="ready"):
        with self.editing(until):
            self.reveal(self.field(label)).select_option(option)

    def add_column(self, label):
        self.field("Add a column").select_option(label=label)

    def copy(self, text, html=""):
        """Put text on the clipboard, with the HTML that a spreadsheet puts beside it."""
        self.page.context.grant_permissions(["clipboard-write"])
        script = """(kinds) => navigator.clipboard.write([new ClipboardItem(
          Object.fromEntries(kinds.map(([type, text]) => [type, new Blob([text], { type })])))])"""
        self.page.evaluate(script, [["text/plain", text], *[["text/html", html]] * bool(html)])

    def read_saved(self):
        self.save()
        return tomllib.loads(Path(self.page.input_value("#name")).read_text(encoding="utf-8"))

    def press(self, name):
        self.reveal(
            self.page.get_by_role("button", name=name, exact=True, include_hidden=True)
        ).click()

    def on_screen(self, x, y):
        script = """([x, y]) => {
          const toScreen = document.getElementById("plan").getScreenCTM();
          const at = new DOMPoint(x, -y).matrixTransform(toScreen);
          return [at.x, at.y];
        }"""
        return self.page.evaluate(script, [x, y])

    @contextmanager
    def editing(self, until="ready"):
        """Wait for the server to take an edit, and then for the page to reach that state."""
        before = self.page.get_attribute("body", "data-revision")
        yield
        state = f"[data-state={until}]" if until else "[data-state]"
        self.page.wait_for_selector(f"body:not([data-revision='{before}']){state}")

    def click(self, point, until="ready"):
        with self.editing(until):
            self.page.mouse.click(*self.on_screen(*point))

    def hold(self, start, end):
        self.page.mouse.move(*self.on_screen(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.on_screen(*end), steps=3)

    def drag(self, start, end, until="ready"):
        with self.editing(until):
            self.hold(start, end)
            self.page.mouse.up()

    def keys(self, keys, until="ready"):
        with self.editing(until):
            self.page.keyboard.press(keys)

    def type(self, label, text, until="ready"):
        self.overtype(label, text)
        self.keys("Enter", until)

    def overtype(self, label, text):
        """Replace a field's text, and leave it not yet entered."""
        self.reveal(self.field(label)).click()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(text)

    def value(self, label):
        return self.field(label).input_value()

    def start(self, template, until="ready"):
        with self.editing(until):
            self.press(template)

    def save(self):
        self.page.keyboard.press("Control+s")
        self.page.wait_for_selector("#saved:text-is('Saved')")

    def download(self, format):
        self.field("Format").select_option(format)
        with self.page.expect_download() as waiting:
            self.press("Download")
        waiting.value.save_as(path := Path("downloads", waiting.value.suggested_filename))
        return path


@contextmanager
def using(design_file=None, size=LAPTOP):
    with serving(design_file) as client:
        origin = client.address.partition("?")[0]
        with browser.visiting(client.address, origin, size) as (page, trouble):
            yield User(page, trouble, client)
