"""The store, Parquet, checkpoints, the model registry, and reading runs back."""
