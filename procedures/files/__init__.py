"""The procedure file and the bench file."""
