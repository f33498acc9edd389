"""The estimators of Baidoo-Williams, with the corrections that docs/paper.md lists.

`estimate` and `exact` are the ways in. `straight` fits one line. For pieces and parabolas, `proof`
searches passes that have no noise (`runs`, `linking`), and `noisy` searches the rest (`starts`).
"""
