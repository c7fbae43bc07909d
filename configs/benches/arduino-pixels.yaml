# Six pixels and a shutter on one home-made board. Copy the messages from the board's own program.
# Put in your own addresses and wiring, then try 'ivbench verify'. --simulate opens none of them.

smu:
  driver: keithley2400
  resource: GPIB0::24::INSTR
  wires: 2                    # the leads and the relays then add to Rs

switch:
  driver: serial_board
  resource: ASRL3::INSTR      # COM3; on Linux, ASRL/dev/ttyACM0::INSTR
  baud_rate: 9600
  write_termination: LF       # leave out if the messages have no ending
  channels: {1: [0], 2: [1], 3: [2], 4: [3], 5: [4], 6: [5]}
  close: "{relay} 1"          # {relay} becomes the relay's number
  open: "{relay} 0"

light:
  driver: shutter
  resource: ASRL3::INSTR      # the same board, so with the same link settings
  baud_rate: 9600
  write_termination: LF
  open: "7 1"
  close: "7 0"
  intensity: 1 sun

ambient: {temperature: 25 C}  # recorded, since this bench has no stage
