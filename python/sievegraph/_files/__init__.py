"""Reads and writes files. A reader gives an edge table and a vertex table; `graphs` makes them a graph."""
