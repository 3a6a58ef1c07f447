"""The errors that Pial raises on purpose."""


class PialError(Exception):
    """Bad input or a step that cannot go on. The message is one line for the user that names the cause."""


class Cancelled(Exception):
    """The user stopped a long step."""
