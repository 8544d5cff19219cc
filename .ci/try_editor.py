"""Start the installed editor, fetch its page and scripts, and design and change an example."""

import json
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

command = [sys.executable, "-m", "branchnet", "edit", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as editor:
    try:
        origin, token = editor.stdout.readline().strip().split("?")

        def fetched(path, **given):
            body = json.dumps(given).encode() if given else None
            return build_opener(ProxyHandler({})).open(f"{origin}{path}?{token}", body).read()

        for name in {"plotly.js", *re.findall(r"\w+\.(?:js|css)", fetched("").decode())}:
            assert fetched(name)
        fetched("api/open", group="example", name="perfusion_3d")
        fetched("api/change", revision=1, changes=[[["cost", "alpha"], 500]])
        print(json.loads(fetched("api/design", revision=2))["figures"]["network"])
    finally:
        editor.terminate()
