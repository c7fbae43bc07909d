"""The twin of a shutter on a serial board. One on a digital line is part of the SMU's twin."""

from ivbench.instruments.simulated.switches.serial_board import SerialBoardTwin

ShutterTwin = SerialBoardTwin
