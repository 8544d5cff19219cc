"""Open a page in headless Chromium, recording what it asks for and complains of."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]


@contextmanager
def visiting(address, own, size=(1280, 1000)):
    """The page, and a list that gathers its errors, dialogs and requests beyond `own`."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        page = browser.new_context(viewport={"width": size[0], "height": size[1]}).new_page()
        trouble = []
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.stack or str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        local = (own, "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(local) or trouble.append(r.url))
        page.set_default_timeout(120_000)
        page.goto(address)
        yield page, trouble
        browser.close()


@contextmanager
def opened(path):
    """A report, once it is drawn."""
    with visiting(path.as_uri(), path.as_uri()) as (page, trouble):
        page.wait_for_selector("body[data-ready]")
        yield page, trouble


def coloured_pixels(page):
    """Page coordinates of the 3D view's coloured pixels."""
    view = page.locator("#view")
    picture = np.asarray(Image.open(io.BytesIO(view.screenshot())).convert("RGB"))
    box = view.bounding_box()
    rows, columns = np.nonzero(np.ptp(picture, axis=2) > 60)
    return np.column_stack([columns + box["x"], rows + box["y"]])


def hover_over_a_channel(page):
    """The tooltip's text, with the pointer on the channel nearest the picture's middle."""
    pixels = coloured_pixels(page)
    x, y = pixels[np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).argmin()]
    page.mouse.move(x - 1, y)
    page.mouse.move(x, y)
    return page.wait_for_selector("#tooltip:not([hidden])").text_content()
