"""The files that list a site's nodes. Each reader gives points as text, and `site` reads those."""
