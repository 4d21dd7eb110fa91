"""Who may reach the lab. Lesson 7 runs any code it is sent, so loopback alone is not enough:
other users of the machine, and any page open in the browser, can reach loopback too.
"""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The browser itself then refuses to fetch from elsewhere, or to show the lab inside another page.
_CONTENT_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{host}; "
    "frame-ancestors 'self'"
)


class Guard:
    """Passes on a request only if it is addressed to the lab, comes from the lab's own pages, and
    carries the token. The token arrives once in the address, and is kept in a cookie.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token, self._cookie = app, token, f"gridmatch-lab-{port}"
        suffix = "" if port == 80 else f":{port}"
        self._hosts = (f"127.0.0.1{suffix}", f"localhost{suffix}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        host = request.headers.get("host")
        own = host in self._hosts and request.headers.get("origin") in (None, f"http://{host}")

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.append("content-security-policy", _CONTENT_POLICY.format(host=host))
            await send(message)

        if own and scope["type"] == "http" and self._is_token(request.query_params.get("token")):
            welcome = RedirectResponse("/", status_code=303)
            welcome.set_cookie(self._cookie, self._token, httponly=True, samesite="lax")
            await welcome(scope, receive, send)
        elif own and self._is_token(request.cookies.get(self._cookie)):
            await self._app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = "Open the address that `gridmatch lab` printed, with its token.\n"
            await PlainTextResponse(refusal, status_code=403)(scope, receive, send)

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), self._token.encode())
