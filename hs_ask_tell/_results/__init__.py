"""What came back: the ranking, records, the history, the front and tables."""
