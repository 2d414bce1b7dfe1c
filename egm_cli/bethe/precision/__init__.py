"""Multiple precision. The modules here load python-flint."""

from importlib import import_module


def has_multiple_precision() -> bool:
    """python-flint comes with egm, but its compiled library can be broken or missing."""
    try:
        import_module("flint")
    except ImportError:
        return False
    return True
