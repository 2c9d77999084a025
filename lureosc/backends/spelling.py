"""The error for a name that is not known, with the nearest that is."""

from __future__ import annotations

from collections.abc import Collection

from lureosc.errors import InputError

_LISTED = 12


def unknown(kind: str, name: object, known: Collection[str], where: str) -> InputError:
    """The error for a ``kind`` of thing called ``name``, met in ``where``."""
    from difflib import get_close_matches

    spellings = {each.lower(): each for each in known}
    text = f"Unknown {kind} {name!r} in {where}."
    for nearest in get_close_matches(str(name).lower(), spellings, n=1, cutoff=0.0):
        text += f" Did you mean {spellings[nearest]!r}?"
    if 1 < len(known) <= _LISTED:
        text += f" The choices are {', '.join(sorted(known))}."
    return InputError(text)
