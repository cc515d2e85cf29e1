"""The compiled modules, a file a job. Private."""
