"""The editor in the browser. It changes a design file's text, and calls `design` and `export`.

`document` holds the text and its history, and `folder` the files beside it. `stage` and `results`
say what to draw, `routes` answers the page in `assets/`, and `guards` admits no one else.
"""
