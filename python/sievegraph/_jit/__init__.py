"""Python's half of the compiler: finds a function's text, answers for its captures, and interprets."""
