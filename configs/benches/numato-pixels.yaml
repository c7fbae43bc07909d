# Eight pixels on a Numato board of 16 relays, and a fixed lamp behind a shutter.
# Put in your own addresses and wiring, then try 'ivbench verify'. --simulate opens none of them.

smu:
  driver: keithley2450
  resource: TCPIP0::smu.example::5025::SOCKET
  wires: 4

switch:
  driver: numato
  resource: ASRL5::INSTR      # COM5; on Linux, ASRL/dev/ttyACM0::INSTR
  # Each pixel has one relay for its force lead and one for its sense lead. Relays count from 0.
  channels: {1: [0, 8], 2: [1, 9], 3: [2, 10], 4: [3, 11], 5: [4, 12], 6: [5, 13], 7: [6, 14], 8: [7, 15]}

light:
  driver: shutter
  line: 1                     # the SMU's digital line
  open: low                   # the level that opens it; shutters differ, so check yours
  intensity: 1 sun            # at the sample, with the shutter open

ambient: {temperature: 25 C}  # recorded, since this bench has no stage
