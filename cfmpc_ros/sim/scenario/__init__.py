"""The scenario file: its schema, and the things that it describes."""
