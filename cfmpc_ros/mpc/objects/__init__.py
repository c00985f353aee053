"""Things that the hand moves: their models, and the tasks that use them."""
