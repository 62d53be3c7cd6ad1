"""The service's process: python -m labapp.service HOME BENCH. Clients start it when they need it."""

import logging
import os
import signal
import sys
import threading

from filelock import FileLock, Timeout

from labapp.service import endpoint
from labapp.service.rack import IDLE_EXIT_S
from labapp.service.server import Server
from labapp.service.service import Service

SWITCH_INTERVAL_S = 0.001  # a channel needs the interpreter back after every reply from an instrument


def serve(bench: str | None) -> None:
    folder = endpoint.service_folder(bench)
    told_to_end = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: told_to_end.set())
    service = Service(bench)
    server = Server(folder, service.answer)
    try:
        endpoint.publish(folder, server.endpoint | {"bench": bench, "pid": os.getpid()})
        while not (told_to_end.is_set() or service.is_shutting_down):
            server.accept()
            service.rack.let_sleep(service.is_idle)
            if server.unattended_s > IDLE_EXIT_S and service.is_idle():
                break
    finally:
        endpoint.withdraw(folder)
        server.close()
        service.close()


def main() -> None:
    os.environ["LABAPP_HOME"], bench = sys.argv[1], sys.argv[2] or None
    logging.basicConfig(format="%(asctime)s service: %(message)s")
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    lock = FileLock(endpoint.service_folder(bench) / "service.lock", timeout=1.0)
    try:
        lock.acquire()
    except Timeout:
        return  # this bench has its service
    serve(bench)
    lock.release()


if __name__ == "__main__":
    main()
