"""The picture that --plot draws. Only this package and `study` import matplotlib."""
