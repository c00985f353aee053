"""The `cfmpc` command, and what each of its subcommands does."""

import warnings

# pip's Matplotlib warns of this if Ubuntu's is installed too. Nothing here is drawn in 3-D.
warnings.filterwarnings("ignore", message="Unable to import Axes3D")
