"""Writing one MLflow run."""
