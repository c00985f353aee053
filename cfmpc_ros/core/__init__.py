"""What the layers pass to each other, and the errors that they raise."""
