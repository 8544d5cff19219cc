"""Admit only the editor's own page: by its host, its origin and its token."""

import secrets
from dataclasses import dataclass

from starlette.requests import HTTPConnection, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from branchnet.errors import LimitError
from branchnet.utilities.limits import MEGABYTE

# The address holds the token, so it must reach no other site and no cache.
_HEADERS = [
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
]


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    port: int
    token: str

    def refusal(self, request: HTTPConnection) -> str | None:
        # Another name for this machine is how a foreign page would reach it, by DNS rebinding.
        hosts = [f"{name}:{self.port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]
        if (host := request.headers.get("host")) not in hosts:
            return "The editor answers only at 127.0.0.1 and localhost."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The editor answers only its own page."
        given = request.query_params.get("token", "").encode("ascii", "replace")
        if not secrets.compare_digest(given, self.token.encode()):
            return "Open the whole address that branchnet edit printed, with its token."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        refusal = self.refusal(HTTPConnection(scope))
        app = PlainTextResponse(refusal, 403) if refusal else self.app
        await app(scope, receive, send_with_headers)


async def body_of(request: Request, most: int) -> bytes:
    """Read a request's body, and stop as soon as it is known to be over `most` bytes."""
    refusal = LimitError(f"it is over the editor's limit of {most // MEGABYTE:,} MB; send less")
    if int(request.headers.get("content-length", 0)) > most:
        raise refusal
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > most:
            raise refusal
    return bytes(body)
