# A two-channel 2600 with a reference cell on its second channel, under a Wavelabs LED simulator.
# Put in your own addresses and wiring, then try 'ivbench verify'. --simulate opens none of them.

smu:
  driver: keithley2600
  resource: TCPIP0::smu.example::5025::SOCKET
  channel: 1                  # smua
  wires: 4

reference:
  driver: keithley2600
  resource: TCPIP0::smu.example::5025::SOCKET
  channel: 2                  # smub
  one_sun_current: 100 mA     # from the reference cell's certificate

light:
  driver: wavelabs
  resource: TCPIP0::127.0.0.1::3334::SOCKET   # where ivbench waits for Wavelabs' program to call
  recipe: ivbench             # a copy of your 1-sun recipe: its intensity and duration get changed

ambient: {temperature: 25 C}  # recorded, since this bench has no stage
