"""The arguments of each command. A module's docstring is its line in `cfmpc --help`."""
