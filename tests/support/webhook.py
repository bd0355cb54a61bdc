"""A webhook on loopback that keeps what it is sent."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

TOKEN = "secret-token-of-the-hook"


@contextmanager
def webhook(*statuses):
    """Gives the URL and the list of notices. The first requests get the `statuses`, in replies that quote the path."""
    notices = []
    statuses = iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if (status := next(statuses, 200)) == 200:
                notices.append(notice)
            self.send_response(status)
            self.send_header("Location", f"/moved/{TOKEN}")
            self.end_headers()
            self.wfile.write(b"ok" if status == 200 else json.dumps({"error": {"message": f"No {self.path}"}}).encode())

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{TOKEN}", notices
        finally:
            server.shutdown()
