"""The check of a protocol, and the prediction of what it will do."""
