"""Scenario files, runs, comparisons, the thesis's reproduction, reports and benchmarks."""
