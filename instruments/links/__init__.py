"""Messages to and from an instrument, over VISA, a socket or a serial port."""
