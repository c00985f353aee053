"""The `cfmpc` command, and what each of its subcommands does."""
