"""The paper's simulations, run on the estimators of radhost.fusion.paper."""
