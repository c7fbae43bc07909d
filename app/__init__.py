"""The browser app: a thin layer over ordinary procedure files and ordinary runs."""
