"""The back end of one process: how `Mat` and `Vec` are stored, and the calls of the native primitives."""
