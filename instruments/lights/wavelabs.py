"""A Wavelabs Sinus LED solar simulator, through the remote control (WLRC) of its own program."""

import math
from collections.abc import Sequence
from xml.etree import ElementTree

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.lights.lamp import Lamp
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import ONE_SUN, Irradiance, OptionError, Seconds, option
from ivbench.instruments.roles import Identity, require_within

_END = "</WLRC>"
_ACCEPTED = ("0", "-4001")  # Two labs' drivers pass over the second code, whose meaning is unknown.
_ROUNDING = 0.005  # Of an intensity as it is read back.
_LEAST_SHARE = 0.01  # Of the recipe's full light.


class Wavelabs(Lamp):
    """It sets the intensity and duration of the first step of `recipe`, which gives `intensity` at 100 %."""

    link_defaults = LinkDefaults(write_termination="", read_termination=_END, timeout=10.0, listens=True)
    anonymous = True

    def __init__(
        self, link: Link, *, recipe: str, intensity: Irradiance = ONE_SUN, duration: Seconds = 24 * 3600.0
    ) -> None:
        super().__init__(link)
        if not recipe.isprintable():
            raise OptionError("a recipe's name can't hold a control character", "recipe")
        if not 0 < intensity < math.inf:
            raise OptionError("the light at 100 % must be above zero", "intensity")
        with option("duration"):
            require_within(duration, 1.0, math.inf, "s", "the recipe")
        if link.wire.is_serial or link.resource.upper().endswith("::INSTR"):
            raise OptionError(
                "give the address at which to wait: TCPIP0::127.0.0.1::3334::SOCKET", "resource"
            )
        self._recipe, self._suns, self._duration = recipe, intensity / ONE_SUN, duration
        self._sequence = 0
        self._ends_at = math.inf

    def identify(self) -> Identity:
        self.is_off()
        return Identity("Sinus", text="a program that speaks Wavelabs' WLRC")

    def configure(self) -> None:
        super().configure()
        self._exchange("ActivateRecipe", sRecipe=self._recipe)

    def validate(self, setting: float) -> None:
        require_within(setting, _LEAST_SHARE * self._suns, self._suns, "sun", "the Wavelabs recipe")

    def calibration_settings(self) -> Sequence[float]:
        return [self._suns * tenths / 10 for tenths in range(1, 11)]

    def _shine(self, setting: float) -> None:
        self.off()  # A running recipe does not follow a change.
        step = {"sRecipe": self._recipe, "iStep": "1", "sDevice": "Light"}
        percent, milliseconds = f"{100 * setting / self._suns:.6g}", f"{1000 * self._duration:.0f}"
        self._exchange("SetRecipeParam", **step, sParam="Intensity", sVal=percent)
        self._exchange("SetRecipeParam", **step, sParam="Duration", sVal=milliseconds)
        self._exchange("ActivateRecipe", sRecipe=self._recipe)
        held = self._exchange("GetRecipeParam", **step, sParam="Intensity").get("sVal", "")
        (number,) = self.link.parse("GetRecipeParam", held.replace(",", "."), f"({NUMBER})")
        if not math.isclose(float(number), float(percent), rel_tol=_ROUNDING):
            raise self.link.failure(f"its recipe holds {held} %, not the {percent} % sent")
        self._ends_at = self.link.clock.now() + self._duration
        self._exchange("StartRecipe", sAutomationID="ivbench")

    def check(self) -> None:
        if self._on and self.is_off():
            if self.link.clock.now() >= self._ends_at:
                raise FaultError(
                    f"{self.link}: its recipe ended after {self._duration:g} s; raise 'duration'"
                )
            raise self._lost("its recipe has stopped", restarted=None)

    def _send_off(self) -> None:
        self.link.send(self._request("CancelRecipe"))

    def is_off(self) -> bool:
        status = self._exchange("GetRunStatus").get("sStatus")
        if status is None:
            raise self.link.failure("its reply to GetRunStatus has no status")
        return status.lower() != "running"

    def _request(self, command: str, **attributes: str) -> str:
        self._sequence += 1
        root = ElementTree.Element("WLRC")
        ElementTree.SubElement(root, command, {"iSeq": str(self._sequence), **attributes})
        return ElementTree.tostring(root).decode("ascii")

    def _exchange(self, command: str, **attributes: str) -> dict[str, str]:
        """The attributes of all elements of the reply, since no source shows which element has which."""
        reply = self.link.query(self._request(command, **attributes))
        try:
            # Not every reply need be UTF-8, and only an error's text would suffer.
            root = ElementTree.fromstring(reply[max(reply.find("<WLRC"), 0) :] + _END)
        except ElementTree.ParseError:
            raise self.link.failure(f"unreadable reply {reply[:80]!a} to {command}") from None
        found = {name: value for element in root.iter() for name, value in element.items()}
        if found.get("iEC", "0") not in _ACCEPTED:
            raise InstrumentError(f"{self.link}: it refused {command}: {found.get('sError') or found['iEC']}")
        return found
