"""The library functions that the compiler knows."""
