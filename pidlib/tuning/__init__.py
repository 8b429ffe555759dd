"""From a plant to a controller."""
