"""Other ways to reach a twin than its socket: a pseudo-terminal, and just enough of VXI-11."""

import os
import queue
import select
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

from ivbench.instruments.simulated.twin import Session


@contextmanager
def on_pty(twin, baud_rate=None):
    """Yields a serial resource. A client at another `baud_rate` than the one given gets only noise."""
    import termios
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    wake, woken = os.pipe()
    session = Session(twin, lambda data: os.write(master, data), lambda: None, serial=True)

    def pump():
        while wake not in select.select([master, wake], [], [])[0]:
            data = os.read(master, 4096)
            if baud_rate is None or termios.tcgetattr(slave)[4] == getattr(termios, f"B{baud_rate}"):
                session.feed(data)
            else:
                os.write(master, b"\xf8\x80\xfe")

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        yield f"ASRL{os.ttyname(slave)}::INSTR"
    finally:
        os.write(woken, b"x")
        thread.join()
        session.finish(1)
        for descriptor in (master, slave, wake, woken):
            os.close(descriptor)


class _Vxi11(socketserver.StreamRequestHandler):
    """ONC RPC over TCP, with the core channel's link, write, read, clear and unlink."""

    disable_nagle_algorithm = True

    def handle(self):
        self.replies, self.unread = queue.SimpleQueue(), b""
        self.session = Session(self.server.twin, self.replies.put, lambda: None)
        procedures = {10: self.link, 11: self.write, 12: self.read, 15: self.clear}
        with suppress(OSError):
            while header := self.rfile.read(4):
                call = self.rfile.read(int.from_bytes(header) & 0x7FFFFFFF)
                procedure = procedures.get(int.from_bytes(call[20:24]), lambda arguments: bytes(4))
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + procedure(call[40:])
                self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)
        self.session.finish(1)

    def link(self, arguments):
        return struct.pack(">4I", 0, 1, 0, 1 << 16)

    def write(self, arguments):
        size = int.from_bytes(arguments[16:20])
        self.session.feed(arguments[20 : 20 + size])
        return struct.pack(">2I", 0, size)

    def read(self, arguments):
        _, size, milliseconds = struct.unpack(">3I", arguments[:12])
        try:
            self.unread = self.unread or self.replies.get(timeout=milliseconds / 1000)
        except queue.Empty:
            return struct.pack(">3I", 15, 0, 0)
        data, self.unread = self.unread[:size], self.unread[size:]
        return struct.pack(">3I", 0, 1 if self.unread else 4, len(data)) + data + bytes(-len(data) % 4)

    def clear(self, arguments):
        self.session.clear()
        self.unread = b""
        while not self.replies.empty():
            self.replies.get()
        return bytes(4)


@contextmanager
def on_vxi11(twin):
    """Yields a VXI-11 resource. The port after the comma spares pyvisa-py the portmapper."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Vxi11) as server:
        server.twin, server.daemon_threads = twin, True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"TCPIP0::127.0.0.1,{server.server_address[1]}::inst0::INSTR"
        finally:
            server.shutdown()
