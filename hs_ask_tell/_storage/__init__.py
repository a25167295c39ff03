"""JSON, spreadsheets and durable files. Nothing here knows of optimizers."""
