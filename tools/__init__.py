"""For maintainers: benchmarks, kernel runners, and retraining of the shipped models."""
