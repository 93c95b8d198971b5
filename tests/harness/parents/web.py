"""Servers that run in the test's own process, and scripted HTTP."""
import contextlib
import http.server
import socket
import sys
import threading


class InLab:
    """For a socketserver: serves from a thread, and hangs up on its clients when it stops.
    An exception in a handler fails the test when the lab closes."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 1024

    def begin(self, lab):
        self.clients = []
        self._errors = []
        self.stopping = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        lab.on_close(self.end)
        return self

    def server_bind(self):
        """Without the look-up of its own name that HTTPServer makes."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(self.server_address)

    def verify_request(self, request, _):
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.clients.append(request)
        return True

    def handle_error(self, *_):
        if not isinstance(sys.exception(), (OSError, EOFError)):
            self._errors.append(sys.exception())

    def hang_up(self):
        for client in self.clients:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(client, socket.SHUT_RDWR)

    def end(self):
        if not self.stopping.is_set():
            self.stopping.set()
            self.shutdown()
            self.server_close()
            self.hang_up()
        if self._errors:
            raise self._errors.pop()


class Scripted:
    """For an HTTP handler: what a script can do. Raising EOFError closes without a reply."""

    def log_message(self, *_):
        pass

    def respond(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def stall(self):
        """Stays silent until the client gives up."""
        self.rfile.read(1)
        raise EOFError


class _Handler(Scripted, http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.script(self)

    do_PATCH = do_POST = do_CONNECT = do_GET


class Web(InLab, http.server.ThreadingHTTPServer):
    """Calls script(request) for each request."""

    def __init__(self, lab, script, endpoint=None):
        self.endpoint = endpoint or lab.endpoint()
        self.url = f"http://{self.endpoint}"
        self.script = script
        super().__init__(self.endpoint, _Handler)
        self.begin(lab)
