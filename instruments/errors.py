"""What can go wrong between a driver and its instrument."""


class InstrumentError(OSError):
    """The instrument did not do, or could not be told, what was asked."""


class LinkError(InstrumentError):
    """The instrument is out of reach. Its outputs may still be on."""


class LinkLost(LinkError):
    """The port cannot be opened, or has gone."""


class NoReply(LinkError):
    """No whole reply came before the deadline."""


class BadReply(LinkError):
    """The reply is damaged, or answers another question."""


class PortInUse(LinkLost):
    """Another process holds the port."""


class WrongInstrument(InstrumentError):
    """What answers on this port is not the instrument expected there."""


class Refused(InstrumentError):
    """The instrument rejected a setting, or reads it back as something else."""
