"""Reads and writes people's spreadsheets. It knows nothing of orders, AWS or the command line.

Callers use `reading.read`, `writing.write` and `problems`. Beneath them, `files` turns bytes into
cells, and `cells` turns one cell into a text, an amount or a date.
"""
