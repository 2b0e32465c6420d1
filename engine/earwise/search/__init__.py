"""Viterbi decoding and alignment over scores."""
