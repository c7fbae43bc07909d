"""Where in a grid the readings and the settings stand."""
