"""Each command and its flags."""
