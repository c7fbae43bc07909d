"""A stage, a light or a switch that a person works, when asked."""

import logging
import re
import sys
from collections.abc import Callable, Sequence

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.options import ONE_SUN, ZERO_CELSIUS
from ivbench.instruments.roles import Identity, Instrument, Light, Stage, Switch, require_within

_TEMPERATURE = re.compile(r"([+-]?\d+(?:[.,]\d*)?)\s*[°º]?\s*([CK])", re.IGNORECASE)
_ATTEMPTS = 5
_SURPRISING = 10.0  # Kelvin from the target, past which a typed temperature must be typed twice.


class ManualDevice(Instrument):
    """Asks through `prompt`, or on the terminal if there is none."""

    manual = True
    prompt: Callable[[str], str] | None = None
    _in_use = False

    def connect(self) -> None:
        if self.prompt is None and not (sys.stdin and sys.stdin.isatty()):
            raise self._nobody()

    def identify(self) -> Identity:
        return Identity("manual", text="worked by hand")

    def recover(self) -> None:
        pass

    def off(self) -> None:
        """Leave a reminder. Nobody may be there, so it can't wait for an answer."""
        if self._in_use:
            logging.getLogger(__name__).warning("Switch the %s off by hand.", self.link.name)
        self._in_use = False

    def is_off(self) -> bool:
        """True unless it was last asked to be on. Its real state can't be known."""
        return not self._in_use

    def _ask(self, question: str) -> str:
        self.connect()
        try:
            if self.prompt is not None:
                return self.prompt(question)
            print(question, end=" ", file=sys.stderr, flush=True)
            return input()
        except (EOFError, OSError):
            raise self._nobody() from None

    def _nobody(self) -> InstrumentError:
        return InstrumentError(
            f"the {self.link.name} is manual, and there is no terminal to ask on, or its input was closed; "
            "run this in a terminal, or name a driver for it in the bench file"
        )


class ManualStage(ManualDevice, Stage):
    """Its measured temperature is the one that the person types."""

    _temperature: float | None = None

    def set_temperature(self, temperature: float) -> None:
        require_within(temperature, *self.temperature_range, "K", "the stage")
        self._in_use = True
        target = f"{temperature - ZERO_CELSIUS:.2f} C ({temperature:.2f} K)"
        question = f"Bring the stage to {target}. When it is steady, type its temperature with the unit:"
        self._temperature = self._ask_temperature(question, temperature)

    def read_temperature(self) -> float:
        if self._temperature is None:
            self._temperature = self._ask_temperature("Type the stage's temperature with the unit:", None)
        return self._temperature

    def _ask_temperature(self, question: str, target: float | None) -> float:
        remark, doubted = "", None
        for _ in range(_ATTEMPTS):
            typed = _kelvin(self._ask(remark + question))
            if typed is None:
                remark = "Write a number and C or K, such as 25.3 C. "
            elif target is None or abs(typed - target) <= _SURPRISING or typed == doubted:
                return typed
            else:
                remark, doubted = "That is far from the target: type it again if it is right. ", typed
        raise InstrumentError(f"no temperature was settled on for the manual stage in {_ATTEMPTS} attempts")


def _kelvin(answer: str) -> float | None:
    match = _TEMPERATURE.fullmatch(answer.strip())
    if match is None:
        return None
    kelvin = float(match[1].replace(",", ".")) + (ZERO_CELSIUS if match[2] in "Cc" else 0.0)
    return kelvin if kelvin > 0 else None


class ManualLight(ManualDevice, Light):
    """Its setting is the intensity asked for, in suns."""

    def nominal_setting(self, irradiance: float) -> float:
        self.validate(irradiance / ONE_SUN)
        return irradiance / ONE_SUN

    def validate(self, setting: float) -> None:
        require_within(setting, 0.0, float("inf"), "sun", "the light")

    def calibration_settings(self) -> Sequence[float]:
        return (0.1, 0.2, 0.5, 1.0)

    def on(self, setting: float) -> None:
        self.validate(setting)
        self._in_use = True
        self._ask(f"Set the light to {setting:.6g} sun ({setting * ONE_SUN:.6g} W/m2), then press Enter.")

    def dark(self) -> None:
        self._ask("Put the sample in the dark, then press Enter.")
        self._in_use = False


class ManualSwitch(ManualDevice, Switch):
    """A person moves the leads. The last pixel stays connected, to an SMU that is off."""

    reads_back = opens = False
    _channel: int | None = None

    def select(self, channel: int) -> None:
        if channel != self._channel:
            self._channel = None
            self._ask(f"Connect channel {channel}, and no other, then press Enter.")
            self._channel = channel
