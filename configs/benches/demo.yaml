# The bench of 'ivbench demo'. Its addresses are examples, and are never opened.

smu: {driver: keithley2400, resource: "GPIB0::24::INSTR", wires: 4}
stage: {driver: lakeshore336, resource: "TCPIP0::lakeshore.example::7777::SOCKET", limits: [10 C, 90 C]}
light: {driver: verasol, resource: "USB0::0x1FDE::0x000A::12345::INSTR"}

# 4 cm2 of silicon whose true Rs is 0.3 ohm, or 1.2 ohm cm2. Most of it is spread over the emitter, and there is
# a second diode, so a single-diode fit reads about a fifth too low.
simulation:
  seed: 1
  cell:
    photocurrent: 152 mA
    saturation_current: 1.6e-12 A
    n: 1.0
    saturation_current_2: 1e-8 A
    resistance_series: 0.05 ohm
    resistance_distributed: 0.25 ohm
    resistance_shunt: 1500 ohm
    band_gap: 1.2 eV
