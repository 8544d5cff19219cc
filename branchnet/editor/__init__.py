"""The editor in the browser. It changes a design file's text, and calls `design` and `export`.

`document` holds the text and its history, `consequences` adds what follows from an edit, and
`folder` has the files beside it. `stage` and `results` say what to draw, and `downloads` what to
offer. `routes` answers the page in `assets/`, and `guards` admits no one else.
"""
