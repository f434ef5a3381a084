"""The label search, which keeps the costs of real paths: from one start, or from the targets to all."""
