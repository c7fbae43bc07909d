"""What only several curves of one sample can give."""
