"""One module a driver. Every class here that names a `driver` can be used in a bench file."""
