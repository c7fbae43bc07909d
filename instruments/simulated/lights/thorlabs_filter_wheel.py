"""The twins of the Thorlabs FW102C filter wheel and SC10 shutter."""

from abc import abstractmethod
from collections.abc import Callable

from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.simulated.twin import SERIAL_NUMBER, Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_SLOT_TIME = 1.0


class _EchoTwin(Twin):
    """Echoes the command, gives any value, and prompts."""

    ending = "> "

    @abstractmethod
    def values(self) -> dict[str, object]:
        """The answer to each query."""

    @abstractmethod
    def obey(self, name: str, value: str) -> bool | None:
        """Whether the value was accepted, or None for an unknown command."""

    def respond(self, message: str) -> str:
        if message in self.values():
            return f"{message}\r{self.values()[message]}\r"
        name, _, value = message.partition("=")
        if accepted := self.obey(name, value):
            return f"{message}\r"
        error = "CMD_NOT_DEFINED" if accepted is None else "CMD_ARG_INVALID"
        self.refusals.extend([f"{error}: {message[:200]}"] * bool(message))
        return f"{message}\rCommand error {error}\r"


class _ShutterTwin(_EchoTwin):
    def __init__(self, world: World, spec: DeviceSpec, moved: Callable[[], None]) -> None:
        super().__init__(world, spec)
        self.opened, self._mode, self._moved = False, 1, moved

    def power_on(self) -> None:
        self.opened = False
        self._moved()

    def values(self) -> dict[str, object]:
        return {
            "id?": "THORLABS SC10 VERSION 1.07",
            "ens?": int(self.opened),
            "closed?": int(not self.opened),
            "mode?": self._mode,
            "interlock?": 0,
        }

    def obey(self, name: str, value: str) -> bool | None:
        if name == "ens":
            self.opened = not self.opened
            self._moved()
            return True
        return value == "1" if name == "mode" else None


class ThorlabsFilterWheelTwin(_EchoTwin):
    """Slots that the bench file doesn't list are empty, and pass as much light as its brightest."""

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        slots = list(spec.options["slots"])
        self._slots = slots + [max(slots)] * ((6 if len(slots) <= 6 else 12) - len(slots))
        self._index = 0
        self._switches = {"speed": "1", "sensors": "1"}
        self._shutter = _ShutterTwin(world, spec, self._shine) if spec.options.get("shutter") else None
        self._shine()

    def parts(self) -> dict[str, Twin]:
        return {"shutter": self._shutter} if self._shutter else {}

    def power_on(self) -> None:
        if self._shutter:
            self._shutter.power_on()

    def panel_off(self) -> None:
        """A person shuts the shutter, or else turns the wheel to its darkest slot."""
        if self._shutter:
            self._shutter.opened = False
        else:
            self._index = self._slots.index(min(self._slots))
        self._shine()

    def values(self) -> dict[str, object]:
        return {
            "*idn?": f"THORLABS FW102C/FW212C Filter Wheel version 1.07 {SERIAL_NUMBER}",
            "pos?": self._index + 1,
            "pcount?": len(self._slots),
            **{f"{name}?": value for name, value in self._switches.items()},
        }

    def obey(self, name: str, value: str) -> bool | None:
        if name in self._switches:
            self._switches[name] = value if value in ("0", "1") else self._switches[name]
            return value in ("0", "1")
        if name != "pos":
            return None
        if value not in [str(index + 1) for index in range(len(self._slots))]:
            return False
        self._turn_to(int(value) - 1)
        return True

    def _turn_to(self, index: int) -> None:
        """The short way round, through the slots between. A later command takes over."""
        self._goal, count = index, len(self._slots)
        while self._index != self._goal:
            self.world.wait(self.world.time + _SLOT_TIME * (2 - int(self._switches["speed"])))
            ahead = (self._goal - self._index) % count
            self._index = (self._index + (0 < ahead <= count // 2) - (ahead > count // 2)) % count
            self._shine()

    def _shine(self) -> None:
        blocked = self._shutter is not None and not self._shutter.opened
        self.world.shine(0.0 if blocked else self._slots[self._index] / ONE_SUN)
