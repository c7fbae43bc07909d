"""Making the bench safe. Each instrument is handled on its own, so that none can hold up another."""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Literal

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.roles import Instrument, Stage
from ivbench.instruments.spec import Role

SafeState = float | Literal["off", "hold"]

_TRIES = 3
_LONGEST_WAIT = 45.0


def _secure(instrument: Instrument, stage_state: SafeState) -> None:
    if isinstance(instrument, Stage) and stage_state != "off":
        # One that is off stays off: it may have been cut for a fault, and nobody will be watching it.
        if isinstance(stage_state, float) and not instrument.manual and not instrument.is_off():
            instrument.set_temperature(stage_state)
        return
    instrument.off()
    if not instrument.manual and not instrument.is_off():
        raise InstrumentError("it still reports that it is on")


def _secure_with_retries(instrument: Instrument, stage_state: SafeState, connect: bool) -> str | None:
    """None once it is safe; otherwise why it may not be."""
    cause = None
    for attempt in range(_TRIES):
        try:
            if (attempt or connect) and not instrument.manual:
                # A plain reconnection, because `recover` asks questions before the command could go out.
                instrument.close()
                instrument.connect()
            _secure(instrument, stage_state)
        except Exception as error:  # noqa: BLE001  A lab's own driver may raise anything.
            cause = str(error) or type(error).__name__
        else:
            return None
    return cause


def make_safe(
    instruments: Mapping[Role, Instrument], stage_state: SafeState, *, connect: bool = False
) -> tuple[str, ...]:
    """Switch off, and confirm it. Returns a line for each instrument that could not be confirmed."""
    causes: dict[Role, str | None] = dict.fromkeys(instruments, "it did not answer in time")
    by_link: dict[int, list[Role]] = defaultdict(list)
    for role, instrument in instruments.items():
        by_link[id(instrument.link)].append(role)

    def secure(roles: list[Role]) -> None:
        for role in roles:
            causes[role] = _secure_with_retries(instruments[role], stage_state, connect)

    threads = [threading.Thread(target=secure, args=(roles,), daemon=True) for roles in by_link.values()]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _LONGEST_WAIT
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0.0))
    found = ((role, cause) for role, cause in causes.items() if cause is not None)
    return tuple(cause if cause.startswith(role) else f"{role}: {cause}" for role, cause in found)


def unsafe_alarm(unsafe: tuple[str, ...]) -> str:
    lines = ["NOT CONFIRMED SAFE. THESE MAY STILL BE ON: SWITCH THEM OFF BY HAND.", *unsafe]
    return "\n".join(["!" * 72, *(f"!! {line}" for line in lines), "!" * 72])
