"""Hindsight: the least cost open to a controller that knows the whole run in advance.

It is one linear program over the world's inputs. It shares no step with settlement, so each is a
check on the other: no run may cost less than its hindsight.
"""

from gridmatch.experiments.runs.hindsight.bound import Hindsight, least_cost, solve_hindsight

__all__ = ["Hindsight", "least_cost", "solve_hindsight"]
