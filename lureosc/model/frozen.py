"""How a frozen dataclass with its own ``__init__`` stores what it has checked."""


def assign(instance: object, **fields: object) -> None:
    """Set the fields of a frozen instance, once, while it is being built."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
