import pytest
from release import console


@pytest.fixture(scope="session")
def run():
    """Runs a command in the present folder, and checks its exit code."""
    with console.opened() as run:
        yield run
