"""Causal front ends, shared by training and serving."""
