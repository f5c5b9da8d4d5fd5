"""Type aliases for dicts whose keys are not fixed, so that no stricter type can be given."""

import unicodedata
from collections.abc import Mapping
from typing import Any, TypeAlias

from langevin_school.core.errors import InputError

# A model's parameters by name. Its formulas may bring in any name, and values may still be text.
Parameters: TypeAlias = dict[str, Any]

# A JSON object or a TOML table, on its way to or from a file.
Document: TypeAlias = dict[str, Any]

# The attributes of a dataset or of one of its variables.
Attributes: TypeAlias = dict[str, Any]

# The variables or the coordinates of a dataset that is being put together, as xarray takes them.
Variables: TypeAlias = dict[str, Any]


def flattened(nested: Mapping[Any, Any]) -> Parameters:
    """Values by dotted names, so that {"v": {"A": 1}} is {"v.A": 1}.

    The names are spelled as Python spells those of arguments, which matters for Greek letters.
    """
    found: Parameters = {}
    for key, value in nested.items():
        name = unicodedata.normalize("NFKC", str(key))
        inner = flattened(value) if isinstance(value, Mapping) and value else {"": value}
        for dotted, each in ((f"{name}.{k}".rstrip("."), each) for k, each in inner.items()):
            if dotted in found:
                raise InputError(f"{dotted} is given twice")
            found[dotted] = each
    return found
