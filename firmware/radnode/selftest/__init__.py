"""The self-test, in which a node plays a known pulse train into its own capture."""
