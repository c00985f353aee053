"""`cfmpc sweep`: many runs, side by side."""
