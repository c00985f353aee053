"""Reading and publishing TF."""
