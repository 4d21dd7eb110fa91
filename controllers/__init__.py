"""Problems, solvers, and the policies that put a solver in the loop."""
