# A bench says what to measure with. Put in your own drivers and addresses, then try 'ivbench verify'.
# With --simulate, a twin stands in for each instrument and none of these addresses is opened.

smu:
  driver: keithley2400        # or keithley2450, keithley2600, keysight_b2900, ossila_x200
  resource: GPIB0::24::INSTR  # or ASRL3::INSTR (COM3), TCPIP0::192.0.2.10::5025::SOCKET, ...
  wires: 4                    # with 2, the leads' resistance adds to Rs

# Delete this section if you have no stage, or use 'driver: manual' to set it by hand.
stage:
  driver: lakeshore336        # or lakeshore335, keithley2510, meerstetter, linkam_t95
  resource: TCPIP0::lakeshore.example::7777::SOCKET
  limits: [10 C, 90 C]        # a run stops if the stage leaves these
  safe: off                   # where every run leaves the stage: off, hold, or a temperature

# Delete this section if your light is always on, or use 'driver: manual' to set it by hand.
light:
  driver: verasol             # or shutter, wavelabs, thorlabs_dc2200, scpi_supply, thorlabs_filter_wheel
  resource: USB0::0x1FDE::0x000A::12345::INSTR

# For a sample with several pixels. 'ivbench init --bench numato-pixels' has a whole example.
# switch: {driver: numato, resource: "ASRL5::INSTR", channels: {1: [0, 8], 2: [1, 9]}}

# The cell that --simulate measures, and from which 'ivbench check' estimates the time.
simulation:
  seed: 1
  cell: blue                  # or grey, plastic, lossy, or the five parameters
