"""What the flows run on: Prefect's and MLflow's servers, deployments and clusters."""
