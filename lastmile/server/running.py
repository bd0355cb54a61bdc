"""Running the server: uvicorn in this process, and the re-plans in another, so that no search holds up a page."""

import logging
import multiprocessing
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import uvicorn
from sqlalchemy import Engine

from lastmile.errors import DatabaseError, InputError
from lastmile.pipeline.operate.links import note_address
from lastmile.pipeline.operate.replanner import replan_if_due
from lastmile.pipeline.present.live import ServerClock, read_board, start_clock
from lastmile.report.pages.live import board_page, driver_page
from lastmile.server.app import create_app
from lastmile.settings import Settings, load_settings
from lastmile.store.database import connect, open_database

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_BEFORE_ANOTHER_TRY = 3.0
SECONDS_TO_FINISH_REQUESTS = 5
NICENESS = 10

log = logging.getLogger(__name__)


def serve(settings_file: Path, host: str, port: int, set_up_logging: Callable[[], None]) -> None:
    """Serve until a signal ends it. `set_up_logging` is called in the process that re-plans."""
    settings = load_settings(settings_file)
    with _listening(host, port) as listener, open_database(settings) as engine:
        address = _address_of(listener)
        note_address(engine, address)
        clock = start_clock(engine, settings)
        _warm_up(engine, settings, clock)
        config = uvicorn.Config(
            create_app(engine, settings, clock),
            # A page's path holds its secret, so no request is logged.
            access_log=False,
            log_config=None,
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=SECONDS_TO_FINISH_REQUESTS,
        )
        url = engine.url.render_as_string(hide_password=False)
        with _kept_running(partial(_replan_when_due, url, settings_file, clock, set_up_logging)):
            log.info("Listening on %s. `lastmile links` prints the addresses to open. Ctrl-C stops it.", address)
            uvicorn.Server(config).run([listener])


def _warm_up(engine: Engine, settings: Settings, clock: ServerClock) -> None:
    """Read the plans and compile the templates before every phone comes back at once."""
    board_page(read_board(engine, settings, clock.now()), settings)
    driver_page("", None, None, clock.now(), settings)


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host!r}, port {port}: {reason}. Name another --host or --port.") from None


def _address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _kept_running(work: Callable[[], None]) -> Iterator[None]:
    """Run `work` in a process throughout the block, and in a new one whenever that dies."""
    stopping = threading.Event()

    def supervise() -> None:
        while not stopping.is_set():
            # A forked process would share this one's connections.
            process = multiprocessing.get_context("spawn").Process(target=work)
            process.start()
            while process.is_alive() and not stopping.wait(SECONDS_BETWEEN_LOOKS):
                pass
            process.kill()
            process.join()
            if not stopping.wait(SECONDS_BEFORE_ANOTHER_TRY):
                log.warning("The process that re-plans has died. Another takes over.")

    supervisor = threading.Thread(target=supervise)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()


def _replan_when_due(url: str, settings_file: Path, clock: ServerClock, set_up_logging: Callable[[], None]) -> None:
    """Run each re-plan that is due, with the settings of that moment, for as long as the server lives."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(NICENESS)
    set_up_logging()
    server = multiprocessing.parent_process()
    assert server, "the server starts this process"
    while server.is_alive():
        try:
            with connect(url) as engine:
                while server.is_alive():
                    if not replan_if_due(engine, partial(load_settings, settings_file), clock):
                        time.sleep(SECONDS_BETWEEN_LOOKS)
        except DatabaseError:
            # The pages already say that the database is down.
            time.sleep(SECONDS_BEFORE_ANOTHER_TRY)
