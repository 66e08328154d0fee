"""Five-vector resampling search for continuous gravitational waves.

The names in `__all__` are the public library; see docs/library.md. The rest may change.
"""

from typing import TYPE_CHECKING, Any

from fivevec.errors import InputError
from fivevec.version import __version__ as __version__

if TYPE_CHECKING:
    from fivevec.api import (
        BandSearch,
        Examined,
        follow_up,
        load_results,
        search_band,
        search_strain,
    )

__all__ = [
    "BandSearch",
    "Examined",
    "InputError",
    "follow_up",
    "load_results",
    "search_band",
    "search_strain",
]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need neither pandas nor the compiled kernels.
    if name in __all__:
        from fivevec import api

        return getattr(api, name)
    raise AttributeError(f"module 'fivevec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
