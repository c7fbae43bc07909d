"""A twin behind a TCP port on loopback."""

import contextlib
import socket
import threading

from ivbench.instruments.simulated.twin import Session, Twin

_HOST = "127.0.0.1"


class TwinServer:
    """Serves any number of clients, in threads, until closed."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self._listener = socket.create_server((_HOST, 0))
        self._port = self._listener.getsockname()[1]
        self.resource = f"TCPIP0::{_HOST}::{self._port}::SOCKET"
        self._clients: set[socket.socket] = set()
        self._closing = False
        self._acceptor = threading.Thread(target=self._accept, daemon=True, name=f"twin {twin.role} port")
        self._acceptor.start()

    def close(self) -> None:
        """Stop listening, and hang up on every client."""
        self._closing = True
        with contextlib.suppress(OSError):  # Closing a socket doesn't wake its accept() on every system.
            socket.create_connection((_HOST, self._port), timeout=1).close()
        self._acceptor.join(1)
        self._listener.close()
        for client in list(self._clients):
            _hang_up(client)

    def _accept(self) -> None:
        while not self._closing:
            with contextlib.suppress(OSError):
                client, _ = self._listener.accept()
                if self._closing or not self._twin.admits():
                    client.close()
                    continue
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        session = Session(self._twin, client.sendall, lambda: _hang_up(client))
        with client:
            with contextlib.suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while data := client.recv(1 << 16):
                    session.feed(data)
            session.finish()
            self._clients.discard(client)


def _hang_up(client: socket.socket) -> None:
    with contextlib.suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
