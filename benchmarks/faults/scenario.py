"""A seeded campaign: a cell, a bench, a procedure, and the faults that will strike them."""

import math
import random
from dataclasses import dataclass, field

THERMAL_VOLTAGE = 8.617333262e-5 * 298.15

# Each with the most current that it gives at up to 6 V and at up to 20 V.
SMUS = [
    ({"driver": "keithley2400", "model": 2400}, 1.0, 1.0),
    ({"driver": "keithley2400", "model": 2440}, 5.0, 1.0),
    ({"driver": "keithley2450", "model": 2450}, 1.0, 1.0),
    ({"driver": "keithley2450", "model": 2460}, 7.0, 4.0),
    ({"driver": "keysight_b2900", "model": "B2902A"}, 3.0, 1.5),
    ({"driver": "keithley2600", "model": "2602B"}, 3.0, 1.0),
    ({"driver": "ossila_x200", "wires": 2}, 0.2, 0.0),
]
STAGES = [
    {"driver": "lakeshore335"},
    {"driver": "lakeshore336"},
    {"driver": "keithley2510"},
    {"driver": "meerstetter"},
    {"driver": "linkam_t95", "ramp": "30 K/min"},
]
LAMP = {"max_current": "1 A", "current_at_one_sun": "700 mA"}
LIGHTS = [
    {"driver": "verasol"},
    {"driver": "thorlabs_dc2200", **LAMP},
    {"driver": "scpi_supply", "max_voltage": "12 V", **LAMP},
    {
        "driver": "thorlabs_filter_wheel",
        "shutter": "unused-shutter",
        "slots": ["1 sun", "0.5 sun", *["0 sun"] * 4],
    },
    {"driver": "shutter", "line": 1, "open": "low"},
    {"driver": "shutter", "line": 2, "open": "high"},
    {"driver": "shutter", "open": "ON", "close": "OFF", "reply": "OK"},
    {"driver": "wavelabs", "recipe": "am15", "resource": "TCPIP0::127.0.0.1::3334::SOCKET"},
]
RELAYS = {channel: [channel, channel + 4] for channel in (1, 2, 3, 4)}
SCANNED = {channel: [100 + channel, 110 + channel] for channel in (1, 2, 3, 4)}
BOARD = {
    "driver": "serial_board",
    "channels": RELAYS,
    "close": "{relay} 1",
    "open": "{relay} 0",
    "settle": "0.1 s",
}
SWITCHES = [
    {"driver": "numato", "channels": RELAYS},
    {"driver": "keithley2700", "channels": SCANNED},
    {"driver": "keysight_34970a", "channels": SCANNED},
    BOARD,
    {**BOARD, "reply": "OK"},
]
MANUAL = {"driver": "manual"}
# How the cell is wired, and what the procedure says.
POLARITIES = [("good", "normal"), ("reversed", "reversed"), ("reversed", "auto"), ("good", "auto")]

LINK_FAULTS = ["late_reply", "cut_reply", "garbled_reply", "dropped_link", "no_reply", "outage", "slow_port"]
SWITCHED_OFF = ["panel_off", "protection_trip"]
SIGNALS = ["SIGINT", "SIGINT repeated", "SIGTERM", "SIGHUP", "SIGKILL", "SIGKILL group"]
HOST_FAULTS = [*SIGNALS, "freeze", "sleep", "guardian killed"]
REAL_FAULTS = [*SIGNALS, *["freeze", "outage"] * 3, "guardian killed"]
ROLE_FAULTS = {
    "smu": ["lost_contact", "lost_contact", "open_sense"],
    "stage": ["stuck_heater", "stuck_heater", "dead_heater", "open_sensor"],
    "light": ["dead_lamp", "lamp_step", "lamp_step", "stuck_light"],
    "switch": ["welded_relay", "dead_relay"],
}


@dataclass
class Strike:
    """One fault. The first comes at a `share` of the readings or of the time, and each other `after` it."""

    kind: str
    role: str | None = None
    duration: float | None = None
    details: dict = field(default_factory=dict)
    after: float = 0.0
    time: float | None = None

    @property
    def end(self):
        return self.time + (self.duration or 0.0)

    def __str__(self):
        words = [self.kind, self.role and f"of the {self.role}", self.details and str(self.details)]
        words += [self.duration and f"for {self.duration:.3g} s", self.time and f"at {self.time:.2f} s"]
        return " ".join(filter(None, words))


@dataclass
class Scenario:
    seed: int
    bench: dict
    procedure: dict
    strikes: list
    share: float
    by_reading: bool
    sound: bool
    """Whether the files suit the cell, so that a run without faults has to finish."""

    def drives(self, role):
        """Whether the bench has this instrument, and not as one that a person works."""
        return _drives(self.bench, role)

    @property
    def has_timed_sweep(self):
        return any("rate" in step.get("sweep", {}) for step in self.procedure["measure"])


def _drives(bench, role):
    return role in bench and bench[role]["driver"] != "manual"


class Dice(random.Random):
    def log(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, share):
        return self.random() < share


def draw_cell(dice, isc, voc, cells, n):
    """`voc` is that of one of the `cells` in series."""
    load = cells * voc / isc
    return {
        "photocurrent": f"{isc:.5g} A",
        "saturation_current": f"{isc * math.exp(-voc / (n * THERMAL_VOLTAGE)):.5g} A",
        "n": round(n, 3),
        "resistance_series": f"{load * dice.log(0.01, 0.1):.5g} ohm",
        "resistance_shunt": f"{load * dice.log(20, 3000):.5g} ohm",
        "cells": cells,
    }


def draw_step(dice, voc):
    nplc = dice.choice([0.1, 1, 1])
    kind = dice.choice(["sweep"] * 5 + ["voc", "isc", "mpp", "soak", "soak", "wait"])
    if kind == "sweep":
        ends = ["0 V", "voc"][:: dice.choice([1, 1, -1])]
        pace = dice.choice([{}, {}, {"delay": "0.3 s"}, {"rate": f"{voc * dice.log(0.1, 0.3):.3g} V/s"}])
        way = dice.choice([{}, {}, {"direction": "both"}])
        return {
            "sweep": {
                "from": ends[0],
                "to": ends[1],
                "points": dice.randint(21, 27),
                **pace,
                **way,
                "nplc": nplc,
            }
        }
    if kind == "soak":
        at = dice.choice(["voc", "isc", f"{0.7 * voc:.3g} V"])
        return {"soak": {"duration": f"{dice.randint(8, 20)} s", "at": at}}
    if kind == "wait":
        return {"wait": f"{dice.randint(10, 40)} s"}
    return {kind: {"duration": "3 s"} if kind == "mpp" else {"nplc": nplc}}


def draw_strike(dice, bench, channels, kind, longest):
    roles = [
        role for role in ("smu", "reference", "stage", "light", "switch") if "resource" in bench.get(role, {})
    ]
    if kind is None:
        suffering = [
            role for role in ROLE_FAULTS if _drives(bench, role) or (role == "light" and role in bench)
        ]
        own = [each for role in suffering for each in ROLE_FAULTS[role]]
        group = dice.choice(
            [own, own, own, LINK_FAULTS, LINK_FAULTS, HOST_FAULTS, ["power_cycle", *SWITCHED_OFF]]
        )
        kind = dice.choice(group)
    strike = Strike(kind, after=dice.log(0.02, 15))
    if kind in (*LINK_FAULTS, "power_cycle"):
        strike.role = None if kind == "outage" and dice.chance(0.6) else dice.choice(["smu", *roles])
    elif kind in SWITCHED_OFF:
        strike.role = dice.choice([role for role in roles if role in ("smu", "stage", "light")])
    elif kind not in HOST_FAULTS:
        strike.role = next(role for role, kinds in ROLE_FAULTS.items() if kind in kinds)
    if kind in ("no_reply", "outage", "freeze", "sleep"):
        strike.duration = dice.log(2, min(longest, 60)) if dice.chance(0.85) else dice.uniform(2, longest)
    elif kind in ("lost_contact", "dead_lamp", "lamp_step", "open_sense", "stuck_light", "open_sensor"):
        strike.duration = dice.log(0.1, min(longest, 100))
    elif kind not in (*HOST_FAULTS, *SWITCHED_OFF, *LINK_FAULTS[:4], "power_cycle"):
        strike.duration = 1e5  # Until someone mends it.
    if kind == "lamp_step":
        strike.details["factor"] = dice.choice([0.5, 0.8, 0.95, 0.98, 1.03, 1.2])
    if channels and (kind in ROLE_FAULTS["switch"] or (kind == "lost_contact" and dice.chance(0.5))):
        strike.details["channel"] = dice.choice(channels)
    return strike


def draw_limits(dice, isc, voc, mistake):
    """An SMU that suits the cell, and the sample's limits in volts and amperes."""
    volts, amperes = min(voc * dice.log(1.15, 3), 18.0), isc * dice.log(1.3, 50)
    smu, most = dice.choice([(smu, most[volts > 6]) for smu, *most in SMUS if most[volts > 6] > 1.3 * isc])
    if mistake in ("voltage", "both"):
        volts = voc * dice.log(0.1, 0.9)
    if mistake in ("current", "both"):
        amperes = isc * dice.log(0.1, 0.9)
    return smu, float(f"{volts:.4g}"), float(f"{min(amperes, most):.4g}")


def add_stage(dice, bench, procedure, real):
    targets = sorted(dice.sample(range(26, 29 if real else 33), 1 if real else dice.choice([1, 1, 1, 2])))
    safe = dice.choice(["off", "off", "25 C", "hold"])
    bench["stage"] = {**dice.choice(STAGES), "limits": ["10 C", "90 C"], "safe": safe}
    procedure["limits"]["temperature"] = ["15 C", f"{targets[-1] + dice.randint(3, 12)} C"]
    procedure["temperatures"] = [f"{target} C" for target in targets]
    procedure["settle"] = {"for": "2 s", "timeout": "90 s"}


def add_light(dice, bench, procedure):
    has_lines = bench["smu"]["driver"].startswith("keithley")
    light = dice.choice([light for light in LIGHTS if has_lines or "line" not in light])
    bench["light"] = {**light, "warm_up": "0.5 s"}
    levels = ["dark", "1 sun"] + ["0.5 sun"] * (bench["light"]["driver"] != "shutter")
    procedure["intensities"] = dice.sample(levels, dice.choice([1, 2, 2]))
    if dice.chance(0.15):
        bench["reference"] = {"driver": "keithley2400", "one_sun_current": "100 mA"}


def add_pixels(dice, bench, procedure, simulation, cell):
    bench["switch"] = dict(dice.choice(SWITCHES))
    channels = procedure["pixels"] = dice.sample([1, 2, 3, 4], dice.choice([2, 2, 2, 3]))
    simulation["channels"] = {channel: {"cell": cell(dice.uniform(0.8, 1))} for channel in channels}
    if dice.chance(0.3):
        simulation["channels"][dice.choice(channels)]["wiring"] = dice.choice(["open", "short"])


def draw_steps(dice, voc, count, *, lit):
    steps = [draw_step(dice, voc) for _ in range(count)]
    if not any("sweep" in step for step in steps):
        steps.append({"sweep": {"from": "0 V", "to": "voc", "points": 25}})
    return [step for step in steps if lit or {"sweep", "wait"} & step.keys()]


def draw_scenario(seed, *, real=False):
    """In `real` time, a campaign is shorter, and one of its faults is a signal, a freeze or an outage."""
    dice = Dice(f"{seed} {real}")
    isc, cell_voc, n = dice.log(50e-6, 3.0), dice.uniform(0.55, 1.15), dice.uniform(1.0, 1.9)
    cells = dice.randint(2, 8) if dice.chance(0.2) else 1
    voc = cells * cell_voc
    mistake = dice.choice(["voltage", "current", "both", "polarity"]) if dice.chance(0.1) else None
    smu, volts, amperes = draw_limits(dice, isc, voc, mistake)

    def cell(share):
        return draw_cell(dice, share * isc, cell_voc, cells, n)

    bench = {"smu": {**smu, "wires": 2 if dice.chance(0.15) else smu.get("wires", 4)}}
    procedure = {"sample": {"name": "S", "cells": cells}}
    procedure["limits"] = {"voltage": f"{volts} V", "current": f"{amperes} A"}
    simulation = {"seed": seed, "cell": cell(1.0), "stage_rate": "30 K/min", "stage_time": "2 s"}
    simulation["lead_resistance"] = f"{min(0.1, 0.02 * voc / isc):.3g} ohm"
    if dice.chance(0.3):
        procedure["limits"]["reverse_voltage"] = f"{min(0.2 * cells, volts):.4g} V"
    simulation["wiring"], procedure["sample"]["polarity"] = (
        ("reversed", "normal") if mistake == "polarity" else dice.choices(POLARITIES, [15, 2, 2, 1])[0]
    )
    if dice.chance(0.75):
        add_stage(dice, bench, procedure, real)
    if dice.chance(0.85):
        add_light(dice, bench, procedure)
    if dice.chance(0.35):
        add_pixels(dice, bench, procedure, simulation, cell)
    for role, device in bench.items():
        if role in ("stage", "light", "switch") and not real and dice.chance(0.06):
            bench[role] = {key: device[key] for key in ("limits", "warm_up") if key in device} | MANUAL
        elif "line" not in device:
            device |= {"resource": device.get("resource", f"unused-{role}"), "timeout": "1 s"}
    bench |= {"retries": dice.choice([4, 4, 4, 12]), "simulation": simulation}
    if "light" not in bench:
        bench["ambient"] = {"intensity": "1 sun"}

    channels = procedure.get("pixels", [])
    count = 1 if real or channels else dice.choice([1, 2, 2])
    lit = procedure.get("intensities") != ["dark"]
    procedure["measure"] = draw_steps(dice, min(voc, volts), count, lit=lit)
    kinds = [dice.choice(REAL_FAULTS) if real else None, *[None] * dice.choice([1, 2])]
    dice.shuffle(kinds)
    strikes = [draw_strike(dice, bench, channels, kind, 25 if real else 800) for kind in kinds]
    # In the dark, finding the polarity takes more reverse bias than such a limit allows.
    blind = procedure["sample"]["polarity"] == "auto" and not lit and "reverse_voltage" in procedure["limits"]
    share, by_reading = dice.uniform(0, 0.85), dice.chance(0.7)
    return Scenario(seed, bench, procedure, strikes, share, by_reading, not (mistake or blind))
