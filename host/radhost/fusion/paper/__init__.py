"""The estimators of Baidoo-Williams, with the corrections that docs/internals/paper.md lists.

`estimate` and `exact` are the ways in. The paper's own algebra is in `line` and `parabola`.

    one line            `straight`, on the passes that `consensus` chooses
    pieces, no noise    `exact`, from `segments` and their `linking`
    pieces, with noise  `noisy`, from each `initial_guess`

Both searches for pieces turn passes into `sightings` (`visits`), and `polish` a `spline` to fit
them. `support` refuses what the data do not hold. A `radius` is the detection range, in metres.
"""
