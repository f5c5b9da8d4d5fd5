"""Type aliases for dicts whose keys are not fixed, so that no stricter type can be given."""

from typing import Any, TypeAlias

# A model's parameters by name. Its formulas may bring in any name, and values may still be text.
Parameters: TypeAlias = dict[str, Any]

# A JSON object or a TOML table, on its way to or from a file.
Document: TypeAlias = dict[str, Any]

# The attributes of a dataset or of one of its variables.
Attributes: TypeAlias = dict[str, Any]

# The variables or the coordinates of a dataset that is being put together, as xarray takes them.
Variables: TypeAlias = dict[str, Any]
