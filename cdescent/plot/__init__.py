"""Pictures of runs and fits. They need matplotlib, the `plot` extra."""
