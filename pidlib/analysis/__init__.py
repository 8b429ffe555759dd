"""What a controller does on a plant."""
