"""The page that `--web` serves and `report` saves."""
