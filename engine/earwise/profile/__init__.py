"""What is stored of a speaker: plain values, and their format."""
