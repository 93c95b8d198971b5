"""Sockets that are served, in the caller's thread, while one program runs."""
import contextlib
import functools
import os
import selectors
import socket
import struct
import subprocess
import tempfile
import time

from lab.process import PATIENCE


class Network(contextlib.ExitStack):
    """`answer` is a function from a query's bytes to the reply's."""

    def __init__(self):
        super().__init__()
        self.selector = self.enter_context(selectors.DefaultSelector())
        self.program = None

    def serve_tcp(self, endpoint, answer):
        self._watch(socket.create_server(endpoint), self._accept, answer)

    def serve_udp(self, endpoint, answer):
        server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._watch(server, self._read_datagram, answer)
        server.bind(endpoint)

    def run(self, command, env):
        """Returns the CompletedProcess."""
        out, err = (self.enter_context(tempfile.TemporaryFile("w+")) for _ in range(2))
        self.program = self.enter_context(
            subprocess.Popen(command, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err))
        self.callback(self.program.kill)
        ended = os.pidfd_open(self.program.pid)
        self.callback(os.close, ended)
        self.selector.register(ended, selectors.EVENT_READ, self.program.wait)
        deadline = time.monotonic() + 2 * PATIENCE
        while self.program.returncode is None:
            assert time.monotonic() < deadline, f"{command} hangs"
            for key, _ in self.selector.select(PATIENCE):
                key.data()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, self.program.returncode, out.read(), err.read())

    def _watch(self, channel, handler, *arguments):
        self.selector.register(self.enter_context(channel), selectors.EVENT_READ,
                               functools.partial(handler, channel, *arguments))

    def _accept(self, listener, answer):
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._watch(connection, self._read_stream, answer, bytearray())

    def _read_datagram(self, server, answer):
        query, client = server.recvfrom(4096)
        server.sendto(answer(query), client)

    def _read_stream(self, connection, answer, unread):
        received = b""
        with contextlib.suppress(ConnectionError):
            received = connection.recv(65536)
        if not received:
            self.selector.unregister(connection)
        unread += received
        while len(unread) >= (end := 2 + int.from_bytes(unread[:2], "big")):
            reply = answer(bytes(unread[2:end]))
            del unread[:end]
            with contextlib.suppress(ConnectionError):
                connection.sendall(struct.pack("!H", len(reply)) + reply)
