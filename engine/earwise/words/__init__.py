"""The words that a speaker or a request adds."""
