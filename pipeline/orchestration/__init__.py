"""fairnav under Airflow: what the DAGs' tasks do, the UI plugin, and a local set-up."""
