"""From labels to codes, and the sort of events. Nothing here knows of tables or files."""
