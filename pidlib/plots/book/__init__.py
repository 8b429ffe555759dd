"""What only the chapters display."""
