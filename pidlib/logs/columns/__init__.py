"""What the columns mean: the time, the input, the output, and which rows count."""
