"""The errors a user can meet. Each message names the cause and the cure."""


class TwinError(Exception):
    """An expected failure: the command line shows its message and no traceback."""

    exit_status = 1


class ParameterError(TwinError, ValueError):
    """Bad input: a setting, a file or an argument."""

    exit_status = 2


class SumoError(TwinError):
    """SUMO could not start, or failed on the way."""


class StoppedByUser(TwinError):
    """The user ended the run, for instance by closing sumo-gui's window."""

    exit_status = 130
