"""The SQLite database. Raw packets and their arrival times are the record; the rest follows."""
