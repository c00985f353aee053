"""Standing up and lying down, with the arm stowed clear of the body and of obstacles."""
