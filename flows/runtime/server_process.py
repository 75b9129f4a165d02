"""A Prefect server on loopback. It prints its port once it is ready, and ends when its input closes."""

import asyncio
import gc
import os
import socket
import sys
import threading
from pathlib import Path


def serve(port: int, lasting: bool) -> None:
    announcements = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    listener = socket.create_server(("127.0.0.1", port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ["PREFECT_API_URL"] = os.environ["PREFECT_SERVER_UI_API_URL"] = address
    # A migration that is cut short can leave a database that no server opens.
    not_migrating = threading.Lock()
    threading.Thread(target=_end_with_parent, args=[not_migrating], daemon=True).start()

    gc.disable()  # collecting during the imports would add a third to their time
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not lasting)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))

    async def run() -> None:
        # Two servers that migrate one database at once both fail.
        with FileLock(Path(os.environ["PREFECT_HOME"]) / "start.lock"), not_migrating:
            serving = asyncio.create_task(server.serve([listener]))
            while not server.started and not serving.done():
                await asyncio.sleep(0.02)
        gc.freeze()
        gc.enable()
        if server.started:
            announcements.write(address + "\n")
            announcements.flush()
        await serving

    asyncio.run(run())


def _end_with_parent(not_migrating: threading.Lock) -> None:
    while os.read(0, 1024):
        pass
    with not_migrating:
        os._exit(0)


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2] == "lasting")
