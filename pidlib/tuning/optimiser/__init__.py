"""The search behind `optimal_pid`: the problem, its bounds, its starts and the descent."""
