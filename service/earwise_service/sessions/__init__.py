"""One request's recognition, whichever protocol brought it."""
