"""What a recording comes to, and the ways in which it is handed on."""
