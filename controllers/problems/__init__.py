"""What solvers are asked, and the audit of a plan against it."""
