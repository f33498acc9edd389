"""Sizing a site before it is built: `radhost plan`. docs/planning.md gives the method."""
