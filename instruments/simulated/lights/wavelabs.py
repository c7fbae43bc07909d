"""The twin of Wavelabs' own program, which calls us."""

import contextlib
import os
import socket
import threading
from xml.etree import ElementTree

from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.simulated.twin import Server, Session, Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_END = b"</WLRC>"
_REDIAL = 0.02  # Real seconds.


class WavelabsTwin(Twin):
    """It has the bench file's recipe. A change to that counts once it has been activated again."""

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self.power_on()
        world.watchers.append(self._end_when_due)

    def power_on(self) -> None:
        self._recipe = {"Intensity": 100.0, "Duration": 1000.0}
        self._active: dict[str, float] | None = None
        self.panel_off()

    def panel_off(self) -> None:
        self._ends_at: float | None = None
        self.world.shine(0.0)

    def _end_when_due(self) -> None:
        if self._ends_at is not None and self.world.time >= self._ends_at:
            self.panel_off()

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        *messages, rest = received.split(_END)
        return [message + _END for message in messages], rest

    def server(self) -> Server:
        return _Caller(self)

    def respond(self, message: str) -> str:
        try:
            (command,) = ElementTree.fromstring(message)
            answer = {"iSeq": command.attrib["iSeq"], "iEC": "0", **self._obey(command.tag, command.attrib)}
        except (ElementTree.ParseError, KeyError, ValueError) as error:
            self.refusals.append(f"{error}: {message[:200]}")
            answer = {"iEC": "-1", "sError": str(error)}
        root = ElementTree.Element("WLRC")
        ElementTree.SubElement(root, "Result", answer)
        return ElementTree.tostring(root).decode("ascii")

    def _obey(self, command: str, attributes: dict[str, str]) -> dict[str, str]:
        if attributes.get("sRecipe", self.options["recipe"]) != self.options["recipe"]:
            raise ValueError("no such recipe")
        if command == "GetRunStatus":
            return {"sStatus": "finished" if self._ends_at is None else "running"}
        if command == "GetRecipeParam":
            return {"sVal": str(self._recipe[attributes["sParam"]])}
        if command == "SetRecipeParam" and attributes["sParam"] in self._recipe:
            self._recipe[attributes["sParam"]] = float(attributes["sVal"])
        elif command == "ActivateRecipe":
            self._active = dict(self._recipe)
        elif command == "CancelRecipe":
            self.panel_off()
        elif command == "StartRecipe" and self._active and self._ends_at is None:
            self._ends_at = self.world.time + self._active["Duration"] / 1000
            self.world.shine(
                self._active["Intensity"] / 100 * self.options.get("intensity", ONE_SUN) / ONE_SUN
            )
        else:
            raise ValueError("not possible now")
        return {}


class _Caller:
    """Dials one port on loopback until it is closed, and again whenever the call ends."""

    def __init__(self, twin: Twin) -> None:
        # Held but not listening, so that no other program gets the port. Windows would then refuse it to us.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self._address = self._reservation.getsockname()
        if os.name != "posix":
            self._reservation.close()
        self.resource = "TCPIP0::{}::{}::SOCKET".format(*self._address)
        self._twin, self._closing = twin, threading.Event()
        self._call: socket.socket | None = None
        threading.Thread(target=self._dial, daemon=True, name="twin light call").start()

    def close(self) -> None:
        self._closing.set()
        self._hang_up()
        self._reservation.close()

    def _hang_up(self) -> None:
        with contextlib.suppress(OSError):
            if self._call:
                self._call.shutdown(socket.SHUT_RDWR)

    def _dial(self) -> None:
        while not self._closing.wait(_REDIAL):
            if self._twin.world.faults("outage", self._twin.role) and not self._twin.admits():
                continue
            with contextlib.suppress(OSError), socket.create_connection(self._address) as self._call:
                session = Session(self._twin, self._call.sendall, self._hang_up)
                try:
                    while data := self._call.recv(1 << 16):
                        session.feed(data)
                finally:
                    session.finish()
