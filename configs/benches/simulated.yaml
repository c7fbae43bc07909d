# A full bench for trying things out with --simulate. Its addresses are examples, and are never opened.

smu: {driver: keithley2400, resource: "GPIB0::24::INSTR", wires: 4}
stage: {driver: lakeshore336, resource: "TCPIP0::lakeshore.example::7777::SOCKET", limits: [10 C, 90 C]}
light: {driver: verasol, resource: "USB0::0x1FDE::0x000A::12345::INSTR"}

switch:
  driver: numato
  resource: ASRL5::INSTR
  channels: {1: [0, 8], 2: [1, 9], 3: [2, 10], 4: [3, 11], 5: [4, 12], 6: [5, 13], 7: [6, 14], 8: [7, 15]}

simulation:
  seed: 1
  cell: blue
  channels:                   # pixels differ a little, as on a real substrate
    2: {cell: {photocurrent: 99.1 mA, resistance_series: 0.081 ohm}}
    3: {cell: {photocurrent: 103.6 mA, resistance_series: 0.064 ohm}}
    4: {cell: {photocurrent: 100.4 mA, resistance_series: 0.112 ohm}}
    5: {cell: {photocurrent: 101.5 mA, resistance_series: 0.073 ohm}}
    6: {cell: {photocurrent: 97.8 mA, resistance_series: 0.090 ohm}}
    7: {cell: {photocurrent: 104.2 mA, resistance_series: 0.070 ohm}}
    8: {cell: {photocurrent: 100.9 mA, resistance_series: 0.077 ohm}}
