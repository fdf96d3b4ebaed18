"""An HTTP server on loopback that serves ranges of objects, counts the requests and makes faults on demand.

It also passes for S3, whose requests differ only in their signature.
"""

import hashlib
import http.server
import re
import socket
import threading
from typing import NamedTuple
from urllib.parse import unquote, urlsplit


class Request(NamedTuple):
    target: str
    headers: dict[str, str]
    sent: int  #: bytes of the object


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def _reply(self, status, body=b"", headers=(), is_cut=False):
        seen = {name.lower(): value for name, value in self.headers.items()}
        self.server.requests.append(Request(self.path, seen, len(body) * (status < 300)))
        if status:
            self.send_response(status)
            for name, value in {**dict(headers), "Content-Length": len(body)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if is_cut else body)
        if is_cut:
            self.close_connection = True
            self.connection.shutdown(socket.SHUT_RDWR)

    def do_GET(self):
        server = self.server
        server.on_request()
        fault = server.faults.pop(0) if server.faults else None
        data = server.objects.get(unquote(urlsplit(self.path).path)[1:])
        if fault == "drop":
            return self._reply(0, is_cut=True)
        if isinstance(fault, int) or data is None:
            return self._reply(fault or 404, f"<Error>{self.path}</Error>".encode())
        headers = server.validators(data)
        wanted = self.headers["If-Match"]
        if server.checks_tags and wanted and (wanted != headers.get("ETag") or wanted.startswith("W/")):
            return self._reply(412)
        if not server.has_ranges or not (
            asked := re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers["Range"] or "")
        ):
            return self._reply(200, data, headers, fault == "cut")
        start = int(asked[1]) if asked[1] else max(len(data) - int(asked[2]), 0)
        stop = min(int(asked[2]) + 1, len(data)) if asked[1] and asked[2] else len(data)
        if start >= stop:
            return self._reply(416, headers={"Content-Range": f"bytes */{len(data)}"})
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{len(data)}"
        return self._reply(206, data[start:stop], headers, fault == "cut")


class ObjectServer(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.objects: dict[str, bytes] = {}
        self.requests: list[Request] = []
        #: For each of the next requests: a status, "drop" before the reply, "cut" in its middle, or None.
        self.faults = []
        self.has_ranges = self.checks_tags = True
        self.on_request = lambda: None
        self.validators = lambda data: {"ETag": f'"{hashlib.sha256(data).hexdigest()}"'}

    def put(self, name, data):
        self.objects[name] = data
        return f"{self.url}/{name}"

    @property
    def sent(self):
        return sum(request.sent for request in self.requests)

    def handle_error(self, *_):
        """A client may hang up at any time."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
