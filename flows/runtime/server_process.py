"""The process of a Prefect server that slicewise starts. It never outlives its parent."""

import asyncio
import os
import shutil
import socket
import sys
import threading
import traceback

from flows.runtime.libraries import loading_libraries


def main(listener: int, scratch: str) -> None:
    """``scratch`` is the folder of a throwaway database, and empty for one that is kept."""
    threading.Thread(target=_exit_with_parent, args=(scratch,), daemon=True).start()
    asyncio.run(_serve(socket.socket(fileno=listener), throwaway=bool(scratch)))


def _exit_with_parent(scratch: str) -> None:
    sys.stdin.read()  # ends when the parent closes the pipe, or is killed
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve(listener: socket.socket, throwaway: bool) -> None:
    with loading_libraries():
        import uvicorn
        from prefect.server.api.server import create_app
        from prefect.settings import get_current_settings

        from flows.runtime.origins import OwnOriginOnly

        if throwaway:
            await _create_tables()
        api = get_current_settings().server.api
        origins = [origin.strip() for origin in api.cors_allowed_origins.split(",")]
        app = OwnOriginOnly(create_app(ephemeral=throwaway), origins, bool(api.auth_string))
    config = uvicorn.Config(app, log_level="warning", lifespan="on")
    await uvicorn.Server(config).serve([listener])


async def _create_tables() -> None:
    """The tables as they are today, without the ten seconds that replaying migrations takes."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    try:
        async with (await database.engine()).begin() as connection:
            for table in database.Base.metadata.tables.values():
                await connection.execute(CreateTable(table))
                for index in table.indexes:  # Prefect declares some of them twice
                    await connection.execute(CreateIndex(index, if_not_exists=True))
    except Exception:  # the short cut is no promise of Prefect's; its migrations are
        traceback.print_exc()
        await database.create_db()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
