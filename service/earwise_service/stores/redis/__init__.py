"""Profiles in one Redis server, behind Sentinel, or in a Redis Cluster."""
