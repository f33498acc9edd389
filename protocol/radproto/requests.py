"""The codes of Requests and Responses."""

MAX_DATA = 180  # With its frame, this fits a UART driver's buffer.

# Request.code
READ_SETTINGS = 1
CHANGE_SETTINGS = 2
BEGIN_TEST = 3
LOAD_TEST = 4
PLAY_TEST = 5
READ_TEST = 6
END_TEST = 7

# Response.code
DONE = 0
REFUSED = 1
RESTARTING = 2
