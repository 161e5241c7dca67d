"""Errors for the objects that users construct in Python, in the words that a scenario gets."""

from typing import TYPE_CHECKING, Any, dataclass_transform

from resim.core.errors import InputError
from resim.core.settings import Settings
from resim.core.validation import validated

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(Settings)


class ArgumentError(InputError, ValueError):
    """Bad values given to a class. Programs may also catch it as Python's usual ``ValueError``."""


@dataclass_transform(kw_only_default=True)  # Type checkers then know the keys as arguments.
class _ExplainsBadValues(ModelMetaclass):
    # Overriding __init__ would not do. Pydantic would then call it for a table within a scenario
    # too, and lose the scenario's folder and the table's name.
    def __call__(self: Any, /, **values: Any) -> Any:
        try:
            return validated(self, values, f"{self.__name__}(...)")
        except InputError as error:
            raise ArgumentError(*error.problems) from None


class PublicSettings(Settings, metaclass=_ExplainsBadValues):
    """Settings that users also construct directly. Bad values raise :class:`ArgumentError`."""
