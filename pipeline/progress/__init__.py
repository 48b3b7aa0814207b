"""Progress of long work: bars on a terminal, and a few log lines anywhere else, such as in an Airflow task log."""

from pipeline.progress.display import counted, fetching, log, one_display, without_bars

__all__ = ["counted", "fetching", "log", "one_display", "without_bars"]
