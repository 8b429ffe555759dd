"""The response of a loop with its delay exact: pieces of time, the period map, stepping, IAE."""
