"""Units, errors, files and other basics that every layer uses."""
