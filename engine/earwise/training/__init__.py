"""From a recipe and recordings to a model."""
