"""The cfmpc command."""
