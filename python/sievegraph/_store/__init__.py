"""What a graph holds, apart from the classes that users call."""
