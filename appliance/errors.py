"""The one exception that is meant for the user's eyes."""


class InputError(Exception):
    """Input cannot be used. The text is one line that names the file, the cause and the fix."""
