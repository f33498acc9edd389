"""The one error that reaches the user."""


class UserError(Exception):
    """Something the user can put right. The message is one line that says what, and how."""
