"""The cost terms of the paper's equation 2, and a user's own."""
