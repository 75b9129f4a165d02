"""The least that tracking can cost: four empty Prefect tasks, and an MLflow run."""

import os

import mlflow
from prefect import flow, task


@task
def nothing():
    pass


@flow
def empty():
    mlflow.set_tracking_uri(f"sqlite:///{os.environ['PREFECT_HOME']}/mlflow.db")
    with mlflow.start_run():
        for _ in range(4):
            nothing()


if __name__ == "__main__":
    empty()
