"""The ground: its height, and where no foot may step."""
