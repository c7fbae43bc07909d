# An Ossila X200 that works its own shutter output, with the pixels changed by hand.
# Put in your own addresses and wiring, then try 'ivbench verify'. --simulate opens none of them.

smu:
  driver: ossila_x200         # 200 mA at most, on two wires
  resource: ASRL4::INSTR      # COM4; or TCPIP0::x200.example::8888::SOCKET

switch: {driver: manual}      # delete this for a sample with one cell

light:
  driver: shutter
  line: 1                     # the X200's shutter output
  open: high                  # the level that opens it; shutters differ, so check yours
  intensity: 1 sun

ambient: {temperature: 25 C}  # recorded, since this bench has no stage
