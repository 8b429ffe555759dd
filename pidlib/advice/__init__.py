"""From a model or a fit to settings that can be typed into a controller."""
