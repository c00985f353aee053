"""The one schema of every setting, and how users' files are read into it."""
