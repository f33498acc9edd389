"""Opens a board's hardware and files as the settings say, and runs a node on them."""
