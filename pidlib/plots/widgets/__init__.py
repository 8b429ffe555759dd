"""The explorer and the sliders."""
