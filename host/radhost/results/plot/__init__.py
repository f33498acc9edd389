"""The picture that --plot draws of results."""
