"""Checks on downloaded data, run by Great Expectations. Only `validator` imports it, which takes seconds."""

import os

os.environ["GX_ANALYTICS_ENABLED"] = "false"
