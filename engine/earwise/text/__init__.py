"""Text normalisation and its inverse: between written text and spoken words."""
