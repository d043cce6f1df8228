"""The Hamiltonian of a model and its derivatives, for the indirect solver, the verdict and the prices."""
