"""Each dataset's definition: its key, how it is fetched, how it is checked, and how long a download lasts.

There is a module for each family of datasets, and `catalogue` lists them all.
"""
