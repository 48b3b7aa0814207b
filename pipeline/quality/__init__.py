"""Great Expectations at the door. Importing it takes seconds, so import this package only to validate a batch."""

import os

os.environ["GX_ANALYTICS_ENABLED"] = "false"
