"""Frames and parameter numbers of Meerstetter's MeCom protocol."""

import binascii
import struct
from enum import IntEnum


class Parameter(IntEnum):
    MODEL = 100
    SERIAL = 102
    STATUS = 104
    ERROR = 105
    START = 115  # A number that is new after each start.
    TEMPERATURE = 1000
    INPUT = 2000
    OUTPUT = 2010
    STATIC_CURRENT = 2020
    TARGET = 3000
    RAMP = 3003
    LOW_LIMIT = 4010
    HIGH_LIMIT = 4011
    TARGET_SOURCE = 50011


STATIC, TEMPERATURE_CONTROL = 0, 2
"""Values of INPUT: what sets the output's current."""
OFF, ON, INTERLOCKED = 0, 1, 3
"""Values of OUTPUT. The last leaves it to a hardware input."""
RUNNING, FAILED = 2, 3
"""Values of STATUS."""


def checksum(text: str) -> str:
    return f"{binascii.crc_hqx(text.encode('latin-1'), 0):04X}"


def frame(start: str, address: int, sequence: int, payload: str) -> str:
    body = f"{start}{address:02X}{sequence:04X}{payload}"
    return body + checksum(body)


def encode(value: float) -> str:
    """An int goes as INT32, and a float as FLOAT32."""
    return struct.pack(">i" if isinstance(value, int) else ">f", value).hex().upper()


def decode_int(digits: str) -> int:
    return int.from_bytes(bytes.fromhex(digits), signed=True)


def decode_float(digits: str) -> float:
    return float(struct.unpack(">f", bytes.fromhex(digits))[0])
