"""The editor over HTTP: the page, its scripts, and one address for each of its actions."""

import json
import logging
import math
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from plotly.offline import get_plotlyjs
from pydantic import ValidationError, validate_call
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from branchnet.editor.actions import Download, Editor
from branchnet.editor.guards import body_of
from branchnet.errors import BranchnetError, CancelledError, LimitError
from branchnet.io.own_inputs import confined_to
from branchnet.utilities import limits
from branchnet.utilities.notices import logged_warnings

_OWN = Path(__file__).parent / "assets"
_SHARED = Path(__file__).parent.parent / "plots/assets"
_ASSETS = {
    path.name: path
    for path in (*_OWN.glob("*.js"), *_OWN.glob("*.css"), *_SHARED.glob("channels.*"))
}
# plotly compiles its shaders with eval, and styles its own elements.
_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src data: blob:; base-uri 'none'; "
    "style-src 'self' 'unsafe-inline'; script-src 'self' 'unsafe-eval' 'nonce-{}'"
)
_log = logging.getLogger(__name__)


def application(editor: Editor, token: str) -> Starlette:
    actions = {
        name: validate_call(getattr(editor, name))
        for name, method in vars(Editor).items()
        if callable(method) and not name.startswith("_")
    }

    def page(_: Request) -> Response:
        nonce = secrets.token_urlsafe()
        # The scripts import one another by plain names, which this leads through the guard.
        imports = json.dumps({"imports": {f"./{n}": f"./{n}?token={token}" for n in _ASSETS}})
        text = Template((_OWN / "index.html").read_text("utf-8"))
        html = text.substitute(token=token, nonce=nonce, imports=imports)
        return HTMLResponse(html, headers={"content-security-policy": _POLICY.format(nonce)})

    def asset(request: Request) -> Response:
        if (name := request.path_params["name"]) == "plotly.js":
            return Response(get_plotlyjs(), media_type="text/javascript")
        if name not in _ASSETS:
            return Response("There is no such page.", 404, media_type="text/plain")
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        return Response(_ASSETS[name].read_bytes(), media_type=kind)

    async def action(request: Request) -> Response:
        if (name := request.path_params["name"]) not in actions:
            return _json({"error": "there is no such action"}, 404)
        try:
            if name == "upload":
                data = await body_of(request, limits.UPLOAD_BYTES)
                arguments = {"name": request.query_params.get("name", ""), "data": data}
            else:
                arguments = dict(json.loads(await body_of(request, limits.EDITED_BYTES)))
        except LimitError as error:
            return _json({"error": str(error)}, 413)
        except ClientDisconnect:
            return _json({"error": "the upload was cut off; send it again"}, 400)
        except (ValueError, TypeError, RecursionError):
            return _json({"error": "the request is not a JSON object"}, 400)
        return await run_in_threadpool(_answer, editor.folder, actions[name], arguments)

    api = Route("/api/{name}", action, methods=["POST"])
    return Starlette(routes=[Route("/", page), Route("/{name}", asset), api])


def _answer(folder: Path, action: Callable[..., Any], arguments: dict[str, Any]) -> Response:
    try:
        with confined_to(folder), logged_warnings() as notices:
            answer = action(**arguments)
    except CancelledError:
        return _json({"isStale": True}, 409)
    except ValidationError:
        return _json({"error": "the request does not suit that action"}, 400)
    except (BranchnetError, OSError) as error:
        return _json({"error": _without_folder(str(error), folder)}, 400)
    except Exception as error:  # the page must hear of any failure, to offer undo
        message = f"branchnet failed unexpectedly ({error!r:.200}); undo the last change"
        _log.error(message)
        return _json({"error": message}, 500)
    if isinstance(answer, Download):
        response = Response(answer.data, media_type="application/octet-stream")
        response.headers["x-file-name"] = answer.name
    else:
        response = _json(answer)
    response.headers["x-notices"] = quote("\n".join(notices)[:2000], errors="replace")
    return response


def _without_folder(message: str, folder: Path) -> str:
    return re.sub(
        re.escape(f"{folder}{os.sep}") + r"(\.partial-\S+?[/\\](out[/\\])?)?", "", message
    )


def _json(answer: Any, status: int = 200) -> Response:
    return Response(json.dumps(_plain(answer), default=str), status, media_type="application/json")


def _plain(value: Any) -> Any:
    """Give TOML's inf and nan as text, since JSON has no such numbers."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_plain, value)]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
