"""The table of drivers: the modules of `instruments.drivers`, then other packages' entry points."""

import importlib
import pkgutil
from functools import cache
from importlib import metadata

from instruments import drivers
from instruments.instrument import Instrument

ENTRY_POINT_GROUP = "labapp.drivers"


@cache
def built_in_drivers() -> dict[str, type[Instrument]]:
    found = {}
    for module in pkgutil.iter_modules(drivers.__path__, f"{drivers.__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            if _is_driver(value) and "driver" in vars(value):
                found[value.driver] = value
    return dict(sorted(found.items()))


def driver_names() -> list[str]:
    return sorted({*built_in_drivers(), *metadata.entry_points(group=ENTRY_POINT_GROUP).names})


def find_driver(name: str) -> type[Instrument]:
    if name in built_in_drivers():
        return built_in_drivers()[name]
    for entry_point in metadata.entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            driver = entry_point.load()
        except Exception as error:  # another package's code
            raise ValueError(f"the driver {name} ({entry_point.value}) fails to load: {error}") from error
        if not _is_driver(driver):
            raise ValueError(f"the driver {name} ({entry_point.value}) is not an Instrument class")
        return driver
    raise ValueError(f"there is no driver called {name!r}; choose from {', '.join(driver_names())}")


def _is_driver(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Instrument)
