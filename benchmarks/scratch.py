"""A folder that stands in for the user's state while a benchmark runs services."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from tests.labapp.service.rigs import end_services


@contextmanager
def scratch_home() -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, LABAPP_HOME=str(Path(folder, "home"))),
    ):
        try:
            yield Path(folder)
        finally:
            end_services()
