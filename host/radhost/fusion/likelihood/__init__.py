"""The `times` and `counts` methods: the most probable path, given passes and silences.

    model       `rates` predicts each node's count rate from any number of sources, whose paths
                are in `families`. `parameters` says which unknown is where.
    likelihood  `cost` compares those rates with the `evidence`, using the odds in `threshold`.
                `sensors`, `backgrounds` and `timeline` prepare the evidence.
    solver      `solver` minimises any cost plus the `priors`, by way of `quadratic`.
    search      `multi_start` solves for one source, a `candidate`, from each `initial_guess`.

`estimate` is the way in. A cost is a negative log probability, up to a constant.
"""
