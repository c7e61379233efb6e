"""A stand-in for PhysioNet on loopback, which can misbehave on request."""

import hashlib
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mirror(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/files"
        self.files, self.requests = {}, []
        self.faults = defaultdict(list)  # by file name: what happens to its next requests
        self.closing = threading.Event()

    def publish(self, project, files):
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {n}\n" for n, body in files.items())
        for name, body in {**files, "SHA256SUMS.txt": sums.encode()}.items():
            self.files[f"/files/{project}/{name}"] = body

    def ranges(self, name):
        return [asked for path, asked in self.requests if path.endswith(name)]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        asked, body = self.headers["Range"], self.server.files.get(self.path)
        self.server.requests.append((self.path, asked))
        faults = self.server.faults[self.path.rpartition("/")[2]]
        fault = faults.pop(0) if faults else None
        if isinstance(fault, tuple):  # a status, and what to say under Retry-After
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        if body is None or fault == "busy":
            return self.send_error(503 if fault else 404)
        start = int(asked[6:-1]) if asked and fault != "no ranges" else 0
        if start and start >= len(body):
            return self.send_error(416)
        body = body[start:]
        self.send_response(206 if start else 200)
        if fault != "first line":  # Without a length, a reply that ends early looks whole.
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(ConnectionError):
            damaged = {
                "corrupt": body[::-1],
                "first line": body[: body.find(b"\n") + 1],
                **dict.fromkeys(["empty", "silent"], b""),
                **dict.fromkeys(["cut", "stall"], body[: len(body) // 2]),
            }
            self.wfile.write(damaged.get(fault, body))
        return self.server.closing.wait(5) if fault in ("stall", "silent") else None

    def log_message(self, *_):
        pass


@contextmanager
def serve():
    with Mirror() as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
