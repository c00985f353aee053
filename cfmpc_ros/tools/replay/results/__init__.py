"""What a replay measures, and the files and the report that it writes."""
