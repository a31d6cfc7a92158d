"""Problems that a user can mend. Every message names the place and the remedy."""


class WearbenchError(Exception):
    """The base of every error that a change of input or setting can mend."""


class DataError(WearbenchError):
    """The readings cannot be read, or cannot be used as they are."""


class ModelError(WearbenchError):
    """A model, a prior or a statement is not valid, or does not suit the readings."""


class SettingError(WearbenchError):
    """An argument such as a threshold, a level or a time is not valid."""


class StorageError(WearbenchError):
    """A saved file cannot be written or opened."""


class FitCancelled(WearbenchError):
    """The work was cancelled before it had a result."""


class WearbenchWarning(UserWarning):
    """A result that should not be trusted as it stands."""
