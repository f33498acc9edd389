"""Records in words for people, the same in the terminal, a message, the page and a report."""
