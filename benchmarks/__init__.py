"""Measurements that the docs quote. They run outside the test suite."""
