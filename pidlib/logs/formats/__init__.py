"""From the bytes of a file to the columns of a table."""
