"""A TCP proxy for DNS that records the queries it sees and misbehaves on request.

    proxy = Proxy(lab, server.endpoint)

    @proxy.script("shop.example.")
    def hide_the_csync(exchange):
        if exchange.type == "CSYNC":
            reply = exchange.answer()
            reply.answer.clear()
            exchange.send(reply)

A query that its script neither answers, drops nor closes on is relayed. So a script that only
does something else (edit the parent, delay) is a hook that runs before the server sees the query.
"""
import contextlib
import select
import socket
import struct
import threading

import dns.message
import dns.name
import dns.opcode
import dns.rdatatype

from .network import family
from .process import PATIENCE


def frame(message):
    wire = message if isinstance(message, bytes) else message.to_wire(max_size=65535)
    return struct.pack("!H", len(wire)) + wire


def _receive_exactly(sock, size):
    data = b""
    while len(data) < size:
        if not (part := sock.recv(size - len(data))):
            raise EOFError
        data += part
    return data


def receive(sock):
    return _receive_exactly(sock, struct.unpack("!H", _receive_exactly(sock, 2))[0])


class Exchange:
    """One query, and what can be done about it.

    name, type, opcode  the question as text; for an UPDATE, the zone
    wire, query         the message as it came, and its parsed header and question
    connection, source  the number of its connection, from 0, and the client's address
    changes             the size of an UPDATE's update section; 0 for prerequisites alone
    """

    def __init__(self, connection, wire):
        self._connection = connection
        self.connection = connection.number
        self.source = connection.source
        self.wire = wire
        self.query = dns.message.from_wire(wire, question_only=True)
        self.name = str(self.query.question[0].name).lower()
        self.type = dns.rdatatype.to_text(self.query.question[0].rdtype)
        self.opcode = dns.opcode.to_text(self.query.opcode())
        self.changes = struct.unpack_from("!H", wire, 8)[0] if self.opcode == "UPDATE" else 0
        self.settled = False

    def __repr__(self):
        return f"<{self.opcode} {self.name} {self.type} on connection {self.connection}>"

    def forward(self, to=None):
        """The reply of the upstream server or of the endpoint `to`, as bytes. It is not sent."""
        upstream = self._connection.upstream(to)
        upstream.sendall(frame(self.wire))
        return receive(upstream)

    def answer(self, to=None):
        """Like forward, but parsed. Not for messages with TSIG."""
        return dns.message.from_wire(self.forward(to))

    def relay(self, to=None, alter=lambda wire: wire):
        """Passes on the reply, or each message of a transfer, through `alter`."""
        self.send(alter(self.forward(to)))
        if self.type in ("AXFR", "IXFR"):
            # The client knows where a transfer ends, and then closes or asks again.
            upstream, client = self._connection.upstream(to), self._connection.client
            while client not in select.select([upstream, client], [], [])[0]:
                self.send(alter(receive(upstream)))

    def send(self, message):
        self.send_raw(frame(message))

    def send_raw(self, data):
        """Sends bytes without a length in front."""
        self.settled = True
        self._connection.client.sendall(data)

    def send_rcode(self, rcode):
        reply = dns.message.make_response(self.query)
        reply.set_rcode(rcode)
        self.send(reply)

    def drip(self, message, interval):
        for byte in frame(message):
            self.send_raw(bytes([byte]))
            self.delay(interval)

    def delay(self, seconds):
        """Holds up this connection, as a slow server would."""
        if self._connection.proxy.stopping.wait(seconds):
            self.close()

    def more_queries_within(self, seconds):
        """Whether the client sends on without waiting for this reply."""
        return bool(select.select([self._connection.client], [], [], seconds)[0])

    def drop(self):
        self.settled = True

    def close(self):
        """Closes the connection, and ends the script."""
        raise EOFError


class _Connection(threading.Thread):
    def __init__(self, proxy, client, source, number):
        super().__init__(daemon=True)
        self.proxy = proxy
        self.client = client
        self.source = source
        self.number = number
        self._upstreams = {}
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def upstream(self, endpoint):
        endpoint = endpoint or self.proxy.upstream
        if endpoint not in self._upstreams:
            self._upstreams[endpoint] = socket.create_connection(endpoint, PATIENCE)
        return self._upstreams[endpoint]

    def run(self):
        try:
            while True:
                wire = receive(self.client)
                self._forget_closed_upstreams()
                self.proxy.handle(Exchange(self, wire))
        except (EOFError, ConnectionError):
            pass
        except Exception as error:
            self.proxy.errors.append(error)
        finally:
            self._hang_up()

    def _forget_closed_upstreams(self):
        for endpoint, sock in list(self._upstreams.items()):
            if select.select([sock], [], [], 0)[0]:
                self._upstreams.pop(endpoint).close()

    def _hang_up(self):
        """Closing with queries unread would reset the connection, and lose replies on the way."""
        with contextlib.suppress(OSError):
            self.client.shutdown(socket.SHUT_WR)
            while self.client.recv(65536):
                pass
        for sock in (self.client, *self._upstreams.values()):
            sock.close()


class Proxy:
    """Listens at `endpoint`, by default a new address with the port of children's servers.

    `exchanges` holds every query in order of arrival, and `connections` every connection.
    An exception in a script fails the test when the lab closes.
    """

    def __init__(self, lab, upstream, endpoint=None):
        self.upstream = upstream
        self.endpoint = endpoint or lab.endpoint()
        self.address = self.endpoint.address
        self.exchanges = []
        self.connections = []
        self.errors = []
        self.stopping = threading.Event()
        self._scripts = {}
        self._listener = socket.create_server(self.endpoint, family=family(self.address),
                                              backlog=1024)
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()
        lab.on_close(self.stop)

    def script(self, zone="."):
        """Decorates the function for queries at or below `zone`. The deepest zone's is used."""
        def register(function):
            self._scripts[dns.name.from_text(zone)] = function
            return function
        return register

    def clear(self):
        """Forgets the scripts and the queries seen."""
        self._scripts = {}
        self.exchanges = []

    def queries(self, zone="."):
        zone = dns.name.from_text(zone)
        return [e for e in self.exchanges if e.query.question[0].name.is_subdomain(zone)]

    def updates(self):
        """The UPDATE messages that would change something."""
        return [exchange for exchange in self.exchanges if exchange.changes]

    def handle(self, exchange):
        self.exchanges.append(exchange)
        name, scripts = exchange.query.question[0].name, self._scripts
        while name not in scripts and name != dns.name.root:
            name = name.parent()
        if name in scripts:
            scripts[name](exchange)
        if not exchange.settled:
            exchange.relay()

    def stop(self):
        if self.stopping.is_set():
            return
        self.stopping.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        for connection in self.connections:
            with contextlib.suppress(OSError):
                connection.client.shutdown(socket.SHUT_RDWR)
            connection.join(PATIENCE)
        if self.errors:
            raise self.errors[0]

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, (source, *_) = self._listener.accept()
                connection = _Connection(self, client, source, len(self.connections))
                self.connections.append(connection)
                connection.start()
