"""What the fitted scheme and the paper's algorithms share: their stages, their queries and tracing."""
