"""The stages of the job. The command line and the DAGs both call these, and hold no logic of their own."""
