"""The online decoder: audio in, partials and finals out."""
