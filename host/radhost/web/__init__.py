"""The page that `--web` serves and `report` saves.

`situation` turns records into the items of `messages`, and `server` or `report` hands those to the
scripts in `static/`.
"""
