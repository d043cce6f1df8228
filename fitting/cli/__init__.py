"""`ocp data`, `ocp fit` and `ocp plan`."""
