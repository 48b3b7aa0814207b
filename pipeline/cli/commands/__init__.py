"""One module for each command, or family of commands. `pipeline.cli` registers them.

`fairnav --help` imports every module here, so a command imports the rest of the pipeline only when it runs.
"""
