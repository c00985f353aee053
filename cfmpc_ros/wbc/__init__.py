"""The whole-body controller, which turns a plan into joint commands."""
