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
