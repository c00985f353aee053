"""Objects that the hand moves, each as dynamics, a contact and a cost."""
