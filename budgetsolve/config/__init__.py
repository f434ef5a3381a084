"""The problem file: its text, its YAML, its schema and its expressions."""
