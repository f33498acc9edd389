"""The estimators of Baidoo-Williams, with the corrections that docs/paper.md lists."""
